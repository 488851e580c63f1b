// A SoapySDR driver module, "fake", whose behaviour is chosen by device arguments. It makes the faults that
// the real drivers cannot make over the stand-ins in hardware/, and those of drivers that were only read.
// Lists are separated by ";". Example: driver=fake,tone=100.1e6,native=CS8,full_scale=128
//
// Signal
//   tone=HZ;...        radio frequencies of tones (100.1e6). One outside the sampled band is silent.
//   amplitude=A        of each tone (0.5)
//   counter=1          instead, sample n is I = n % 32768, Q = n / 32768 % 32768, in 32768ths of full scale
//   oscillator_ppm=P   how fast the tuner's oscillator runs (0)
// Tuning
//   rate=, center=     at the start (2e6, 100e6)
//   rate_step=HZ       rates are rounded to a multiple of this
//   rates=HZ;...       advertise only these, but echo any request. Otherwise 100e3 to 64e6.
//   rates=divisions    as a USRP B2xx: pick a clock for any request, and advertise that clock's divisions
//   rate_error=HZ      the rate reads back this far off
//   filters=HZ;...     the only analogue filters. The widest within the rate, or within a request, is taken.
//   filters=unreported the width reads as -1 until it is written
//   center_step=HZ     the tuner rounds to a multiple of this. It covers 1e6 to 6e9.
//   tuner=0            there is no tuner
//   correction=1|stage the driver corrects ppm. "stage" does it as RTL-SDR's does: in whole ppm, as a tuning stage.
//   agc=on|off|none    at the start (off). Gain is ignored while AGC is on. LNA is 0 to 30 dB, VGA 0 to 20.
//   agc=hidden         on at the start, but reported as off
//   key=SDRplay        the driver's key (fake). With this one the gain elements are reductions, as in its driver.
//   channels=N         receive channels, which share their controls (1)
// Format
//   native=NAME        CF32 (the default), CS16, CS8, CU8, F32, S16, ...
//   full_scale=X       of the native format (its type's range)
//   stated_scale=X     the full scale that the driver claims (the true one)
//   formats=NAME;...   on offer (the native one and CF32)
//   broken_format=NAME its set-up throws
// Reads
//   pace=0             give samples as fast as they are read, not in real time
//   speed=X            when paced, deliver X times the stated rate (1)
//   mtu=N              the most samples in a read (4096)
//   timestamps=1       reads carry the time of their first sample
//   timestamps=2       that time runs twice as fast as the samples
//   jitter=S           when paced, every 16th read is this late. If it times out its samples are gone, as on a bladeRF.
//   buffer=N           when paced, overflow once more than N samples wait (never)
//   queue=N            after a retune, N reads still hold the old tuning, even in a new stream
//   script=STEP;...    the first reads; normal ones follow. Steps:
//                        data:N      N samples           overflow:N  lose N samples and say so
//                        skip:N      lose N silently     gap:N       lose N and only log "S", as SoapyRemote does
//                        abrupt:N    N samples, flagged as followed by a loss
//                        clock:S     step the timestamps by S seconds
//                        timeout     zero     corrupt     error     throw
//                        silence     time out for ever   zeros       return 0 for ever     hang   never return
// Failures and discovery
//   open_error=TEXT    opening throws this
//   refuse=CALL[:VALUE];...  these calls throw: rate, center, antenna, bandwidth, gain, setting or activate
//   log=TEXT           logged as a warning on opening
//   serial=TEXT        (fake0)
//   bus=PATH           instead, the radios are the lines of this file: a serial and an address, read at each search
//   index=N, label=A   only the radio on that line of the bus, or at that address
//   cached=1           the first search of the bus is the answer to every later one, as for a PlutoSDR
//   modes=NAME;...     each radio is listed once for each, as an RSPduo is
//   devices=N          how many are found, as fake0, fake1, ... (1)
// Settings: biastee (bool), mode (a | b), the channel's boost, and script, which adds steps while it runs.
// Reading "calls" gives the writes made since it was last read, and "reads" the number of reads.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <deque>
#include <fstream>
#include <limits>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::string;
using Clock = std::chrono::steady_clock;
using Lock = std::unique_lock<std::mutex>;
using Names = std::vector<string>;

string text(const Kwargs &args, const string &key, const string &otherwise = "") {
    return args.count(key) ? args.at(key) : otherwise;
}

double number(const Kwargs &args, const string &key, double otherwise) {
    return args.count(key) ? std::stod(args.at(key)) : otherwise;
}

Names split(const string &list) {
    Names items;
    for (size_t start = 0; start < list.size();) {
        const size_t end = std::min(list.find(';', start), list.size());
        items.push_back(list.substr(start, end - start));
        start = end + 1;
    }
    return items;
}

bool holds(const Names &names, const string &name) { return std::count(names.begin(), names.end(), name); }
double rounded(double value, double step) { return step ? std::round(value / step) * step : value; }
string whole(double value) { return std::to_string(std::llround(value)); }
void rest(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

double typeRange(const string &format) {
    const size_t kind = format.find_first_of("FSU");
    return format[kind] == 'F' ? 1 : std::ldexp(1, std::stoi(format.substr(kind + 1)) - 1);
}

SoapySDR::ArgInfo option(const string &key, const string &value, const Names &choices = {}) {
    SoapySDR::ArgInfo info;
    info.key = key;
    info.value = value;
    info.description = "The fake " + key;
    info.type = value == "false" ? SoapySDR::ArgInfo::BOOL : SoapySDR::ArgInfo::STRING;
    info.options = info.optionNames = choices;
    return info;
}

class FakeRadio : public SoapySDR::Device {
public:
    explicit FakeRadio(const Kwargs &given) : args(given) {
        if (args.count("open_error")) throw std::runtime_error(args.at("open_error"));
        speed = number(args, "speed", 1);
        if (args.count("log")) SoapySDR::log(SOAPY_SDR_WARNING, args.at("log"));
        for (const auto &tone : split(text(args, "tone", "100.1e6"))) tones.push_back(std::stod(tone));
        for (const auto &step : split(text(args, "script"))) script.push_back(step);
    }

    string getDriverKey() const override { return text(args, "key", "fake"); }
    string getHardwareKey() const override { return "Fake radio"; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX ? number(args, "channels", 1) : 0;
    }

    Names listAntennas(int, size_t) const override { return {"RX", "AUX"}; }
    string getAntenna(int, size_t) const override { return antenna; }
    void setAntenna(int, size_t, const string &name) override { note("antenna", name), antenna = name; }

    Names listClockSources() const override { return {"internal", "external"}; }
    string getClockSource() const override { return clockSource; }
    void setClockSource(const string &name) override { note("clock", name), clockSource = name; }
    Names listTimeSources() const override { return {"none", "pps"}; }
    string getTimeSource() const override { return timeSource; }
    void setTimeSource(const string &name) override { note("time", name), timeSource = name; }

    bool hasGainMode(int, size_t) const override { return text(args, "agc") != "none"; }
    bool getGainMode(int, size_t) const override { return reportedAgc; }
    void setGainMode(int, size_t, bool on) override { note("agc", whole(on)), reportedAgc = agc = on; }
    Names listGains(int, size_t) const override { return reductions ? Names{"IFGR", "RFGR"} : Names{"LNA", "VGA"}; }
    Range getGainRange(int, size_t, const string &name) const override {
        return name == "IFGR" ? Range(20, 59) : Range(0, name == "RFGR" ? 9 : name == "LNA" ? 30 : 20);
    }
    double getGain(int, size_t, const string &name) const override { return gains.at(name); }
    void setGain(int, size_t, const string &name, double value) override {
        note("gain", name + "=" + whole(value));
        if (!agc) gains.at(name) = std::round(value);
    }

    bool hasFrequencyCorrection(int, size_t) const override { return args.count("correction"); }
    double getFrequencyCorrection(int, size_t) const override { return correction; }
    void setFrequencyCorrection(int, size_t, double ppm) override {
        note("ppm", whole(ppm));
        Lock lock(mutex);
        correction = correctionStage ? std::trunc(ppm) : ppm;
    }

    RangeList getFrequencyRange(int, size_t) const override { return tuner ? RangeList{{1e6, 6e9}} : RangeList{}; }
    Names listFrequencies(int, size_t) const override {
        return correctionStage ? Names{"RF", "CORR"} : tuner ? Names{"RF"} : Names{};
    }
    double getFrequency(int, size_t, const string &stage) const override { return stage == "RF" ? center : correction; }
    void setFrequency(int, size_t, const string &stage, double value, const Kwargs &extra) override {
        if (stage == "CORR") return setFrequencyCorrection(0, 0, value);
        note("center", whole(value));
        for (const auto &pair : extra) note("tune_arg", pair.first + "=" + pair.second);
        Lock lock(mutex);
        queueOldSignal();
        if (tuner) center = rounded(value, number(args, "center_step", 0));
    }

    RangeList getSampleRateRange(int, size_t) const override {
        if (text(args, "rates") != "divisions") return listed("rates");
        RangeList ranges;
        for (int divisor = 512; divisor; divisor--) ranges.emplace_back(masterClock / divisor, masterClock / divisor);
        return ranges;
    }
    double getSampleRate(int, size_t) const override { return rate + number(args, "rate_error", 0); }
    void setSampleRate(int, size_t, double value) override {
        note("rate", whole(value));
        Lock lock(mutex);
        queueOldSignal();
        masterClock = rate = rounded(value, number(args, "rate_step", 0));
        while (2 * masterClock <= 61.44e6 && masterClock < 256 * rate && rate > 0) masterClock *= 2;
        if (text(args, "rates") == "divisions") masterClock = std::min(masterClock, 61.44e6), rate = std::min(rate, 61.44e6);
        if (bandwidth > 0) bandwidth = filterWithin(rate);
        restartPace();
    }

    RangeList getBandwidthRange(int, size_t) const override { return listed("filters"); }
    double getBandwidth(int, size_t) const override { return bandwidth; }
    void setBandwidth(int, size_t, double value) override {
        note("bandwidth", whole(value));
        bandwidth = filterWithin(value);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override {
        return {option("biastee", "false"), option("mode", "a", {"a", "b"}), option("script", "")};
    }
    string readSetting(const string &key) const override {
        Lock lock(mutex);
        if (key == "reads") return whole(reads);
        if (key != "calls") return text(settings, key);
        string taken;
        taken.swap(calls);
        return taken;
    }
    void writeSetting(const string &key, const string &value) override {
        note("setting", key + "=" + value);
        Lock lock(mutex);
        settings[key] = value;
        if (key == "script")
            for (const auto &step : split(value)) script.push_back(step);
    }
    SoapySDR::ArgInfoList getSettingInfo(int, size_t) const override { return {option("boost", "false")}; }
    string readSetting(int, size_t, const string &) const override { return boost; }
    void writeSetting(int, size_t, const string &, const string &value) override { note("boost", value), boost = value; }

    Names getStreamFormats(int, size_t) const override {
        return split(text(args, "formats", native == "CF32" ? native : native + ";CF32"));
    }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = number(args, "stated_scale", nativeScale);
        return native;
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu; }

    SoapySDR::Stream *setupStream(int, const string &name, const std::vector<size_t> &channels,
                                  const Kwargs &extra) override {
        if (name == text(args, "broken_format") || !holds(getStreamFormats(0, 0), name))
            throw std::runtime_error("no stream in " + name);
        note("setup", name + "@" + whole(channels.at(0)));
        for (const auto &pair : extra) note("stream_arg", pair.first + "=" + pair.second);
        format = name;
        scale = name == native ? nativeScale : typeRange(name);
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    void closeStream(SoapySDR::Stream *) override { note("close", ""); }
    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        note("activate", "");
        Lock lock(mutex);
        active = true;
        restartPace();
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *, int, long long) override {
        note("deactivate", "");
        Lock lock(mutex);
        active = false;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t room, int &flags, long long &timeNs,
                   long timeoutUs) override {
        Lock lock(mutex);
        reads++;
        const double timeout = timeoutUs * 1e-6;
        size_t count = std::min(room, mtu);
        flags = 0;
        if (!active) return idle(lock, timeout);
        if (staleReads) {
            staleReads--;
            write(buffers[0], count, staleCenter, staleRate);
            return count;
        }
        bool scripted = false;
        while (!scripted && !script.empty()) {
            const string step = script.front(), name = step.substr(0, step.find(':'));
            const long long size = name == step ? 0 : std::stoll(step.substr(name.size() + 1));
            if (name == "silence") return idle(lock, timeout);
            if (name == "zeros") return 0;
            while (name == "hang") idle(lock, 1), lock.lock();
            script.pop_front();
            if (name == "overflow" || name == "skip" || name == "gap") position += size;
            if (name == "gap") SoapySDR::log(SOAPY_SDR_SSI, "S");
            if (name == "clock") clockStep += size * 1000000000;
            if (name == "overflow") return SOAPY_SDR_OVERFLOW;
            if (name == "timeout") return idle(lock, timeout);
            if (name == "zero") return 0;
            if (name == "corrupt") return SOAPY_SDR_CORRUPTION;
            if (name == "error") return SOAPY_SDR_STREAM_ERROR;
            if (name == "throw") throw std::runtime_error("the cable\nfell out");
            if (name == "data" || name == "abrupt") {
                scripted = true;
                count = std::min<size_t>(count, size);
                if (count < size_t(size)) script.push_front(name + ":" + whole(size - count));
                else if (name == "abrupt") flags |= SOAPY_SDR_END_ABRUPT;
            }
        }
        if (paced && !scripted) {
            const double waiting = std::chrono::duration<double>(Clock::now() - started).count() * rate * speed -
                                   (position - startPosition);
            if (waiting > buffer) {
                position += static_cast<long long>(waiting);
                return SOAPY_SDR_OVERFLOW;
            }
            const double delay = reads % 16 ? 0 : number(args, "jitter", 0);
            if (delay > timeout) return position += count, idle(lock, timeout);
            const double wait = std::max(delay, (count - waiting) / (rate * speed));
            if (wait > timeout) return idle(lock, timeout);
            if (wait > 0) idle(lock, wait), lock.lock();
        }
        if (timestamps) {
            flags |= SOAPY_SDR_HAS_TIME;
            timeNs = clockStep + std::llround(position * 1e9L * timestamps / rate);
        }
        write(buffers[0], count, trueCenter(), rate);
        position += count;
        return count;
    }

private:
    RangeList listed(const string &key) const {
        RangeList ranges;
        for (const auto &item : split(text(args, key)))
            if (std::isdigit(item[0])) ranges.emplace_back(std::stod(item), std::stod(item));
        return ranges.empty() ? RangeList{{100e3, 64e6}} : ranges;
    }

    double filterWithin(double width) const {
        double widest = listed("filters")[0].minimum();
        for (const auto &range : listed("filters"))
            if (range.minimum() <= width) widest = std::min(width, range.maximum());
        return widest;
    }

    void note(const string &call, const string &value) {
        const string entry = value.empty() ? call : call + ":" + value;
        const Names refused = split(text(args, "refuse"));
        if (holds(refused, call) || holds(refused, entry)) throw std::runtime_error("will not do " + entry);
        Lock lock(mutex);
        if (calls.size() < 65536) calls += entry + " ";
    }

    static int idle(Lock &lock, double seconds) {
        lock.unlock();
        rest(seconds);
        return SOAPY_SDR_TIMEOUT;
    }

    void restartPace() { started = Clock::now(), startPosition = position; }
    double trueCenter() const { return center * (1e6 + oscillatorPpm) / (1e6 + correction); }

    void queueOldSignal() {
        if (staleReads || !position) return;
        staleReads = number(args, "queue", 0);
        staleCenter = trueCenter();
        staleRate = rate;
    }

    void write(void *out, size_t count, double atCenter, double atRate) {
        signal.assign(count, 0);
        if (counter) {
            for (size_t i = 0; i < count; i++)
                signal[i] = {((position + i) & 32767) / 32768., ((position + i) >> 15 & 32767) / 32768.};
        } else {
            for (const double tone : tones) {
                const long double cycles = (tone - atCenter) / static_cast<long double>(atRate);
                if (format[0] == 'C' && std::abs(cycles) > 0.5) continue;
                const auto turn = std::polar(1., 2 * M_PI * double(cycles));
                auto value = std::polar(amplitude, 2 * M_PI * double(std::fmod(cycles * position, 1.L)));
                for (auto &sample : signal) sample += value, value *= turn;
            }
        }
        const string type = format.substr(format[0] == 'C');
        if (type == "F32") store<float>(out, 0);
        else if (type == "S16") store<int16_t>(out, 0);
        else if (type == "S8") store<int8_t>(out, 0);
        else if (type == "U8") store<uint8_t>(out, 127.5);
        else throw std::runtime_error("cannot write " + format);
    }

    template <typename Stored> void store(void *out, double zero) const {
        using Limits = std::numeric_limits<Stored>;
        const auto convert = [&](double value) {
            value = value * scale + zero;
            if (!Limits::is_integer) return Stored(value);
            return Stored(std::clamp<double>(value + (value < 0 ? -0.5 : 0.5), Limits::lowest(), Limits::max()));
        };
        const bool complex = format[0] == 'C';
        auto *next = static_cast<Stored *>(out);
        for (const auto &sample : signal) {
            *next++ = convert(sample.real());
            if (complex) *next++ = convert(sample.imag());
        }
    }

    const Kwargs args;
    const string native = text(args, "native", "CF32");
    const double nativeScale = number(args, "full_scale", typeRange(native));
    const double amplitude = number(args, "amplitude", 0.5), oscillatorPpm = number(args, "oscillator_ppm", 0);
    const double buffer = number(args, "buffer", INFINITY);
    const size_t mtu = number(args, "mtu", 4096);
    const bool counter = number(args, "counter", 0), reductions = text(args, "key") == "SDRplay";
    const int timestamps = number(args, "timestamps", 0);
    const bool paced = number(args, "pace", 1), tuner = number(args, "tuner", 1);
    const bool correctionStage = text(args, "correction") == "stage";
    std::vector<double> tones;

    double rate = number(args, "rate", 2e6), center = tuner ? number(args, "center", 100e6) : 0;
    double bandwidth = text(args, "filters") == "unreported" ? -1 : rate, correction = 0, masterClock = 16e6;
    bool reportedAgc = text(args, "agc") == "on", agc = reportedAgc || text(args, "agc") == "hidden";
    std::map<string, double> gains{{"LNA", 0}, {"VGA", 0}, {"IFGR", 50}, {"RFGR", 0}};
    string antenna = "RX", clockSource = "internal", timeSource = "none", boost = "false";
    Kwargs settings{{"biastee", "false"}, {"mode", "a"}};

    // SoapySDRServer reads on one thread and controls on another.
    mutable std::mutex mutex;
    mutable string calls;
    std::deque<string> script;
    string format;
    bool active = false;
    double speed = 1, scale = 1, staleCenter = 0, staleRate = 1;
    long long position = 0, startPosition = 0, clockStep = 0, reads = 0, staleReads = 0;
    Clock::time_point started;
    std::vector<std::complex<double>> signal;
};

SoapySDR::KwargsList search(const Kwargs &args) {
    SoapySDR::KwargsList found;
    if (args.count("bus")) {
        std::ifstream bus(args.at("bus"));
        int line = 0;
        for (string serial, address; bus >> serial >> address; line++) {
            if (number(args, "index", line) != line || text(args, "label", address) != address) continue;
            if (text(args, "serial", serial) != serial || text(args, "address", address) != address) continue;
            found.push_back(args);
            found.back()["serial"] = serial, found.back()["address"] = address;
        }
        return found;
    }
    const int count = args.count("serial") ? std::min(1., number(args, "devices", 1)) : number(args, "devices", 1);
    for (int index = 0; index < count; index++) {
        // The library shares one device among equal results, so radios that behave differently must differ here.
        Kwargs result = args;
        result["serial"] = text(args, "serial", "fake" + whole(index));
        result["label"] = "Fake radio " + result["serial"];
        for (const auto &mode : split(text(args, "modes"))) {
            result["mode"] = mode;
            if (text(args, "mode", mode) == mode) found.push_back(result);
        }
        if (!args.count("modes")) found.push_back(result);
    }
    return found;
}

SoapySDR::KwargsList find(const Kwargs &args) {
    static SoapySDR::KwargsList first;
    if (!args.count("cached")) return search(args);
    return first.empty() ? first = search(args) : first;
}

SoapySDR::Device *make(const Kwargs &args) {
    if (!number(args, "devices", 1) || (args.count("bus") && search(args).empty()))
        throw std::runtime_error("No fake radios found!");
    return new FakeRadio(args);
}

const SoapySDR::Registry registration("fake", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
