// What an antenna hears: faint noise, and the transmitters that a file lists, one on each line.
//   tone HZ AMPLITUDE
//   recording HZ RATE PATH     unsigned 8-bit I/Q, played over and over
#pragma once

#include <cmath>
#include <fstream>
#include <iterator>
#include <random>

#include "radio.hpp"

class Air {
public:
    explicit Air(const std::string &path) : noise(NOISE_SAMPLES) {
        std::normal_distribution<float> normal(0, 0.01f);
        for (auto &sample : noise) sample = {normal(random), normal(random)};
        std::ifstream lines(path);
        for (std::string kind, name; lines >> kind;) {
            Transmitter transmitter;
            lines >> transmitter.frequency >> (kind == "tone" ? transmitter.amplitude : transmitter.rate);
            if (kind == "recording" && std::getline(lines >> std::ws, name)) transmitter.recording = load(name);
            transmitters.push_back(transmitter);
        }
    }

    // The samples from `seconds` on, as a receiver at `center` takes them.
    void receive(Signal &signal, double seconds, double center, double rate) {
        size_t place = random();
        for (auto &sample : signal) sample = noise[place++ % NOISE_SAMPLES];
        for (const auto &transmitter : transmitters) {
            const double offset = transmitter.frequency - center;
            if (std::abs(offset) >= rate / 2) continue;
            const auto turn = std::polar(1., 2 * M_PI * offset / rate);
            auto carrier = std::polar(transmitter.amplitude, 2 * M_PI * std::fmod(offset * seconds, 1.));
            for (size_t n = 0; n < signal.size(); n++, carrier *= turn) {
                const std::complex<float> value(carrier);
                signal[n] += transmitter.recording.empty() ? value : value * transmitter.at(seconds + n / rate);
            }
        }
    }

private:
    static constexpr size_t NOISE_SAMPLES = 1 << 17;

    struct Transmitter {
        double frequency = 0, amplitude = 1, rate = 0;
        Signal recording;

        // Straight lines between samples leave images, but only outside the recording's own band.
        std::complex<float> at(double seconds) const {
            const double place = seconds * rate;
            const size_t before = place;
            const auto first = recording[before % recording.size()], next = recording[(before + 1) % recording.size()];
            return first + (next - first) * float(place - before);
        }
    };

    static Signal load(const std::string &path) {
        std::ifstream file(path, std::ios::binary);
        const std::vector<uint8_t> bytes(std::istreambuf_iterator<char>(file), {});
        Signal samples;
        for (size_t n = 0; n + 1 < bytes.size(); n += 2)
            samples.emplace_back((bytes[n] - 127.4f) / 128, (bytes[n + 1] - 127.4f) / 128);
        return samples;
    }

    std::minstd_rand random;
    Signal noise;
    std::vector<Transmitter> transmitters;
};
