# %% Open a recording. This one's name tells its centre, rate and format.
import matplotlib.pyplot as plt
import numpy as np

import chanbank

recording = chanbank.open_recording("capture_433.92M_1024k.cu8")
print(recording)

# %% Find what transmitted, and take the strongest.
bursts = chanbank.survey(recording)
for each in bursts:
    print(f"{each.start_seconds:.3f} s: {each.center / 1e6:.4f} MHz, {each.power_db:.0f} dBFS")
burst = max(bursts, key=lambda each: each.power_db)

# %% Cut the time around it into channels, 32 kHz apart.
start = recording.index_at(max(0, burst.start_seconds - 0.05))
samples = recording.read(start, recording.index_at(burst.seconds + 0.1), fill=0)

source = {"rate": recording.rate, "center": recording.center}
channelizer = chanbank.Channelizer({"source": source, "banks": {"band": {"spacing": "32k"}}}, start=start)
rows = np.hstack([channelizer.process(samples)["band"], channelizer.flush()["band"]])

# %% Plot the channel that holds it.
row, channel = min(enumerate(channelizer.channels), key=lambda pair: abs(pair[1].center - burst.center))
seconds = start / recording.rate + np.arange(rows.shape[1]) / channel.rate

figure, axes = plt.subplots()
axes.plot(seconds, np.abs(rows[row]))
axes.set(title=f"{channel.id} at {channel.center / 1e6:.3f} MHz", xlabel="Seconds", ylabel="Amplitude")
figure.savefig("burst.png")

# %% Close the file, once no cell needs to run again.
recording.close()
