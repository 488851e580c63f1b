# %% Connect to a service, such as `chanbank serve sim`.
import os

import numpy as np

import chanbank

client = chanbank.Client(os.environ.get("RADIO_URL", "http://127.0.0.1:8400"), os.environ.get("CHANBANK_TOKEN"))
plan = client.plan()
center = plan["resolved"]["source"]["center"] - 150e3

# %% Ask what a new tuner would cost. Then add it, unless somebody has changed the plan meanwhile.
trial = client.set_tuner("mine", center=center, rate="48k", dry_run=True)
print(f"The plan would take {trial['estimate']['load']:.3f} cores")
client.set_tuner("mine", center=center, rate="48k", seen=plan)

# %% A refusal names the key at fault, and changes nothing.
try:
    client.change_tuner("mine", bandwidth="1M")
except chanbank.PlanError as refusal:
    print(f"Refused: {refusal}")

# %% The service keeps the last seconds of the whole band, so the tuner has a past from before it was made.
past = client.rewind("mine", seconds=0.25)
spectrum = np.abs(np.fft.fft(past.samples))
strongest = past.center + np.fft.fftfreq(len(spectrum), 1 / past.rate)[spectrum.argmax()]
print(f"{len(past.samples)} samples with {len(past.gaps)} gaps, strongest at {strongest / 1e6:.4f} MHz")

# %% Leave the plan as it was.
client.delete_tuner("mine")
