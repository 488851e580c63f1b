// What the stand-in libusb needs of each radio's firmware.
#pragma once

#include <complex>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

using Signal = std::vector<std::complex<float>>;
using Record = std::map<std::string, double>;

struct Request {
    bool reading;
    uint8_t number;
    uint16_t value, index;
    uint8_t *data;
    uint16_t length;
};

// A new one is in its power-on state.
struct Firmware {
    virtual ~Firmware() = default;
    // False stalls the request. The reply to a read starts as zeros.
    virtual bool obey(const Request &request) = 0;
    // What the hardware is set to, with `rate` and `center` among it.
    virtual Record record() const = 0;
    // How many complex samples a transfer of this size holds.
    virtual size_t samplesIn(size_t bytes) const = 0;
    virtual void encode(const Signal &signal, uint8_t *out) const = 0;
};

struct Model {
    std::string name;
    uint16_t vendor, product;
    std::string maker, title, serial;
    std::unique_ptr<Firmware> (*powerOn)();
};

extern const Model rtlsdr, hackrf, airspy;
