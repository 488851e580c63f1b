"""GNU Radio's side of the comparisons. Each line of JSON names a job here, and gets its figures back."""

import json
import resource
import sys
import time

import numpy as np
from gnuradio import blocks, gr
from gnuradio import filter as filters
from gnuradio.filter import pfb

_COMPLEX = gr.sizeof_gr_complex


def channelizer(path, count, taps, outputs, frames, seconds):
    """MS/s from a looped cs16 file, unpaced and with the output discarded. No paced run could do better.

    `frames` is how many outputs a call should make, or 0 for the scheduler's choice.
    """
    graph = gr.top_block()
    source = blocks.file_source(2 * gr.sizeof_short, path, True)
    convert = blocks.interleaved_short_to_complex(True, False, 32768)
    bank, sink = pfb.channelizer_ccf(count, taps), blocks.null_sink(_COMPLEX)
    # By default the bank stops unless it has as many outputs as inputs. Passing tags on would also cost time.
    for block in (bank.s2ss, bank.pfb):
        block.set_tag_propagation_policy(gr.TPP_DONT)
    if frames:
        for block in (source, convert):
            block.set_min_output_buffer(4 * frames * count)
        for block in (bank.s2ss, bank.pfb):
            block.set_output_multiple(frames)
    graph.connect(source, convert, bank.s2ss)
    # The wrapper insists on every output, so its two blocks are wired here to allow fewer.
    bank.disconnect_all()
    for port in range(count):
        graph.connect((bank.s2ss, port), (bank.pfb, port))
    bank.set_channel_map([port * count // outputs for port in range(outputs)])
    for port in range(outputs):
        graph.connect((bank.pfb, port), (sink, port))

    def next_output():
        """Output comes in bursts, so the clock is read at the edge of one."""
        done, deadline = sink.nitems_read(0), time.monotonic() + 20
        while (now := sink.nitems_read(0)) == done:
            assert time.monotonic() < deadline, "the flowgraph has stalled"
            time.sleep(0.001)
        return now, time.monotonic()

    graph.start()
    time.sleep(0.2)
    first, begun = next_output()
    time.sleep(seconds)
    last, ended = next_output()
    graph.stop()
    graph.wait()
    return {"speed": (last - first) * count / (ended - begun) / 1e6}


def tuner(rate, stages, buffer, samples):
    """CPU seconds for `samples` through the stages of a tuner. With no stages, that is the source's own cost."""
    noise = np.random.default_rng(0).standard_normal(2**15).view(complex)
    chain = [blocks.vector_source_c(noise.tolist(), True), blocks.head(_COMPLEX, samples)]
    if stages:
        chain += [
            filters.freq_xlating_fir_filter_ccf(*stages[0], 0.123 * rate, rate),
            filters.fir_filter_ccf(*stages[1]),
        ]
    for block in chain if buffer else ():
        block.set_min_output_buffer(buffer)
    graph = gr.top_block()
    graph.connect(*chain, blocks.null_sink(_COMPLEX))
    begun = time.process_time()
    graph.run()
    return {"seconds": time.process_time() - begun}


if __name__ == "__main__":
    # Each buffer holds a descriptor.
    resource.setrlimit(resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE)[1:] * 2)
    print(json.dumps({"version": gr.version()}), flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        job = {"channelizer": channelizer, "tuner": tuner}[request.pop("job")]
        print(json.dumps(job(**request)), flush=True)
