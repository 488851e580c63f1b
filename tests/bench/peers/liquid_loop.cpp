// Runs liquid-dsp's analysis banks over whole blocks, so that Python costs the peer nothing per frame.

#include <complex>

#include <liquid/liquid.h>

using Sample = liquid_float_complex;

extern "C" {

const char *version() { return liquid_libversion(); }

void *create(unsigned paths, unsigned hop, unsigned tapsPerPath, float *taps) {
    if (hop == paths) return firpfbch_crcf_create(LIQUID_ANALYZER, paths, tapsPerPath, taps);
    return firpfbch2_crcf_create(LIQUID_ANALYZER, paths, tapsPerPath / 2, taps);
}

void run(void *bank, unsigned paths, unsigned hop, unsigned frames, Sample *in, Sample *out) {
    for (; frames--; in += hop, out += paths) {
        if (hop == paths) firpfbch_crcf_analyzer_execute(static_cast<firpfbch_crcf>(bank), in, out);
        else firpfbch2_crcf_execute(static_cast<firpfbch2_crcf>(bank), in, out);
    }
}
}
