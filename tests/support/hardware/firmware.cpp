// Three radios, as far as their libraries can tell them over USB.

#include <algorithm>
#include <cmath>
#include <cstring>

#include "radio.hpp"

namespace {

template <typename Made> std::unique_ptr<Firmware> powerOn() { return std::make_unique<Made>(); }

int code(float value, float middle, float scale, int highest) {
    return std::clamp(value * scale + middle + 0.5f, 0.f, float(highest));
}

uint32_t word(const uint8_t *data) { return data[0] | data[1] << 8 | data[2] << 16 | uint32_t(data[3]) << 24; }

// An RTL2832U with an R820T tuner. Both are plain registers, from which the record is worked out.
class RtlSdr : public Firmware {
public:
    bool obey(const Request &request) override {
        const int block = request.index >> 8;
        if (block == I2C && request.value == TUNER) return talkToTuner(request);
        if (block == I2C) return true;
        const int address = block ? block << 16 | request.value : (request.index & 15) << 8 | request.value >> 8;
        for (int n = 0; n < request.length; n++) {
            if (request.reading) request.data[n] = registers[address + n];
            else registers[address + n] = request.data[n];
        }
        return true;
    }

    Record record() const override {
        const uint32_t ratio = number(0x19f, 4), offset = -number(0x119, 3) & 0x3fffff;
        const double ppm = -(int16_t(number(0x13e, 2) << 2) >> 2) * 1e6 / (1 << 24);
        // The crystal is taken to be as far off as the radio was told.
        const double crystal = CRYSTAL * (1 + std::round(ppm) / 1e6), intermediate = offset * crystal / (1 << 22);
        const bool direct = !(number(0x115, 1) & 1);
        return {
            {"rate", ratio ? CRYSTAL * (1 << 22) / (ratio | (ratio & 0x08000000) << 1) : 0},
            {"center", direct ? intermediate : oscillator(crystal) - intermediate},
            {"ppm", std::round(ppm)},
            {"agc", !(tuner[5] & 16)},
            {"gain", gain()},
            {"biastee", number(0x23001, 1) & 1},
            {"digital_agc", number(0x019, 1) >> 5 & 1},
            {"direct_samp", direct * (1 + (number(0x006, 1) >> 4 & 1))},
        };
    }

    size_t samplesIn(size_t bytes) const override { return bytes / 2; }

    void encode(const Signal &signal, uint8_t *out) const override {
        for (const auto &sample : signal)
            for (const float part : {sample.real(), sample.imag()}) *out++ = code(part, 127.4f, 128, 255);
    }

private:
    static constexpr int I2C = 6, TUNER = 0x34;
    static constexpr double CRYSTAL = 28.8e6;

    bool talkToTuner(const Request &request) {
        // Its identity, a locked oscillator and a centred fine tuning, with the bits in its reversed order.
        const uint8_t status[] = {0x69, 0, 0x02, 0, 0x04};
        if (request.reading) std::memcpy(request.data, status, std::min<size_t>(request.length, sizeof status));
        else for (int n = 1; n < request.length; n++) tuner[(request.data[0] + n - 1) & 31] = request.data[n];
        return true;
    }

    uint32_t number(int address, int bytes) const {
        uint32_t value = 0;
        for (int n = 0; n < bytes; n++) value = value << 8 | (registers.count(address + n) ? registers.at(address + n) : 0);
        return value;
    }

    double oscillator(double crystal) const {
        const double fraction = tuner[0x12] & 8 ? 0 : (tuner[0x16] << 8 | tuner[0x15]) / 65536.;
        const double multiple = 13 + 4 * (tuner[0x14] & 63) + (tuner[0x14] >> 6) + fraction;
        return 2 * crystal * multiple / (2 << (tuner[0x10] >> 5));
    }

    // In dB, from the measured steps of the amplifier and the mixer that librtlsdr gives.
    double gain() const {
        const int amplifier[] = {0, 9, 22, 62, 100, 113, 144, 166, 192, 223, 249, 263, 282, 287, 322, 335};
        const int mixer[] = {0, 5, 15, 25, 44, 53, 63, 88, 105, 115, 123, 139, 152, 158, 161, 153};
        return (amplifier[tuner[5] & 15] + mixer[tuner[7] & 15]) / 10.;
    }

    std::map<int, uint8_t> registers;
    uint8_t tuner[32] = {};
};

class HackRf : public Firmware {
public:
    bool obey(const Request &request) override {
        switch (request.number) {
        case MODE:
            // Going idle cuts the power to the amplifier and the antenna, as the firmware's rf_path.c does.
            if (!request.value) state["AMP"] = state["bias_tx"] = 0;
            break;
        case RATE: state["rate"] = double(word(request.data)) / word(request.data + 4); break;
        case FILTER: state["bandwidth"] = request.index << 16 | request.value; break;
        case BOARD: request.data[0] = 2; break;
        case VERSION: std::strcpy(reinterpret_cast<char *>(request.data), "2022.09.1"); break;
        case CENTER: state["center"] = word(request.data) * 1e6 + word(request.data + 4); break;
        case AMPLIFIER: state["AMP"] = 14 * request.value; break;
        case SERIAL: std::memset(request.data, 0x11, request.length); break;
        case LNA: state["LNA"] = request.index, request.data[0] = 1; break;
        case VGA: state["VGA"] = request.index, request.data[0] = 1; break;
        case ANTENNA_POWER: state["bias_tx"] = request.value; break;
        }
        return true;
    }

    Record record() const override { return state; }
    size_t samplesIn(size_t bytes) const override { return bytes / 2; }

    void encode(const Signal &signal, uint8_t *out) const override {
        for (const auto &sample : signal)
            for (const float part : {sample.real(), sample.imag()}) *out++ = code(part, 128, 128, 255) - 128;
    }

private:
    enum { MODE = 1, RATE = 6, FILTER, BOARD = 14, VERSION, CENTER, AMPLIFIER, SERIAL, LNA, VGA, ANTENNA_POWER = 23 };
    // The gains are what some earlier program left.
    Record state{{"rate", 10e6}, {"center", 900e6}, {"bandwidth", 7e6}, {"LNA", 40}, {"VGA", 2}, {"AMP", 0}, {"bias_tx", 0}};
};

// An Airspy R2.
class Airspy : public Firmware {
public:
    bool obey(const Request &request) override {
        switch (request.number) {
        case RATE:
            if (request.index >= 2) return false;
            state["rate"] = RATES[request.index];
            break;
        case CENTER: state["center"] = word(request.data); break;
        case LNA: state["LNA"] = request.index; break;
        case MIXER: state["MIX"] = request.index; break;
        case VGA: state["VGA"] = request.index; break;
        case LNA_AGC: state["agc"] = request.index; break;
        case PIN:
            if (request.index == ANTENNA_POWER_PIN) state["biastee"] = request.value;
            break;
        case LIST_RATES:
            if (request.index) std::memcpy(request.data, RATES, sizeof RATES);
            else request.data[0] = 2;
            break;
        case PACKING: state["bitpack"] = request.index; break;
        }
        return true;
    }

    Record record() const override { return state; }
    size_t samplesIn(size_t bytes) const override { return bytes / (state.at("bitpack") ? 3 : 4); }

    // Its converter gives real 12-bit samples at twice the rate, with the band upside down about a quarter of that.
    void encode(const Signal &signal, uint8_t *out) const override {
        std::vector<uint16_t> codes;
        codes.reserve(2 * signal.size());
        for (size_t n = 0; n < signal.size(); n++) {
            const float sign = n % 2 ? 2048 : -2048, between = (signal[n] + signal[n + (n + 1 < signal.size())]).imag() / 2;
            codes.push_back(code(signal[n].real(), 2048, sign, 4095));
            codes.push_back(code(between, 2048, sign, 4095));
        }
        if (!state.at("bitpack")) return void(std::memcpy(out, codes.data(), 2 * codes.size()));
        uint64_t bits = 0;
        int count = 0;
        for (const uint16_t each : codes) {
            bits = bits << 12 | each;
            if ((count += 12) < 32) continue;
            const uint32_t full = bits >> (count -= 32);
            out = static_cast<uint8_t *>(mempcpy(out, &full, 4));
        }
    }

private:
    enum { RATE = 12, CENTER, LNA, MIXER, VGA, LNA_AGC, PIN = 21, LIST_RATES = 25, PACKING };
    static constexpr uint32_t RATES[] = {10000000, 2500000}, ANTENNA_POWER_PIN = 1 << 5 | 13;
    // The gains are what some earlier program left.
    Record state{{"rate", 10e6}, {"center", 100e6}, {"LNA", 9}, {"MIX", 9}, {"VGA", 9}, {"agc", 1}, {"biastee", 0}, {"bitpack", 0}};
};

}  // namespace

const Model rtlsdr{"rtlsdr", 0x0bda, 0x2838, "Realtek", "RTL2838UHIDIR", "00000001", powerOn<RtlSdr>};
const Model hackrf{"hackrf", 0x1d50, 0x6089, "Great Scott Gadgets", "HackRF One", std::string(32, '1'), powerOn<HackRf>};
const Model airspy{"airspy", 0x1d50, 0x60a1, "www.airspy.com", "AIRSPY", "AIRSPY SN:0000000000001234", powerOn<Airspy>};
