// A stand-in libusb, over which the real librtlsdr, libhackrf and libairspy run, and all that is built on them.
//
// Each radio has a folder in $STAND_IN_HARDWARE, named rtlsdr, hackrf or airspy. Its files:
//   plugged     The radio is attached while this exists. One with other contents is a replug, which resets the radio.
//   forbidden   This user may not open it.
//   kernel      A kernel driver holds it, and will not let go.
//   air         What it hears; see air.hpp. Read when it is plugged in.
//   drop        Lose this many seconds of samples, in whole transfers and with no sign. The file is then removed.
//   record      Written here, as JSON: what the hardware is set to, and how its stream stands.

#include <fcntl.h>
#include <libusb-1.0/libusb.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <mutex>
#include <sstream>
#include <utility>

#include "air.hpp"

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
using Lock = std::unique_lock<std::mutex>;

// One radio, from being plugged in until being pulled out.
struct libusb_device {
    libusb_device(const Model &model, const std::string &folder, const std::string &plug)
        : model(model), folder(folder), plug(plug), firmware(model.powerOn()), air(folder + "air"),
          recordFile(open((folder + "record").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644)) {}

    static std::string contents(const std::string &path) {
        std::string text;
        std::ifstream(path) >> text;
        return text;
    }

    bool has(const char *name) const { return !access((folder + name).c_str(), F_OK); }
    bool gone() const { return contents(folder + "plugged") != plug; }

    void beginStream() {
        began = Clock::now();
        beganUtc = Seconds(std::chrono::system_clock::now().time_since_epoch()).count();
        seconds = 0;
    }

    double secondsIn(const libusb_transfer *transfer) const {
        return firmware->samplesIn(transfer->length) / firmware->record().at("rate");
    }

    Clock::time_point due(const libusb_transfer *transfer) {
        if (const auto text = contents(folder + "drop"); !text.empty()) {
            const double lost = std::ceil(std::stod(text) / secondsIn(transfer)) * secondsIn(transfer);
            seconds += lost, dropped += lost;
            unlink((folder + "drop").c_str());
        }
        return began + std::chrono::duration_cast<Clock::duration>(Seconds(seconds + secondsIn(transfer)));
    }

    void fill(libusb_transfer *transfer) {
        const Record state = firmware->record();
        signal.resize(firmware->samplesIn(transfer->length));
        air.receive(signal, seconds, state.at("center"), state.at("rate"));
        firmware->encode(signal, transfer->buffer);
        seconds += secondsIn(transfer);
        writeRecord();
    }

    // In one write of a fixed size, so that a reader never finds the file empty.
    void writeRecord() const {
        std::ostringstream json;
        json.precision(17);
        json << "{\"began\": " << beganUtc << ", \"seconds\": " << seconds << ", \"dropped\": " << dropped;
        for (const auto &[key, value] : firmware->record()) json << ", \"" << key << "\": " << value;
        std::string text = json.str() + "}";
        text.resize(512, ' ');
        if (pwrite(recordFile, text.data(), text.size(), 0) < 0) std::abort();
    }

    const Model &model;
    const std::string folder, plug;
    const std::unique_ptr<Firmware> firmware;
    Air air;
    const int recordFile;
    Signal signal;
    Clock::time_point began;
    double beganUtc = 0, seconds = 0, dropped = 0;
};

struct libusb_context {
    std::deque<libusb_transfer *> waiting, cancelled;
    libusb_transfer *delivering = nullptr;
    bool interrupted = false;
};

struct libusb_device_handle {
    libusb_device *device;
    libusb_context *context;
    int claim = -1;
};

namespace {

// Never destroyed, since drivers' threads may outlive the static objects.
std::mutex &mutex = *new std::mutex;
std::condition_variable &changed = *new std::condition_variable;
// libusb_open is not told its context. Every library opens what the same thread has just listed.
thread_local libusb_context *listing;

libusb_device *attached(const Model &model) {
    static auto &devices = *new std::map<std::string, libusb_device *>;
    const std::string folder = std::string(getenv("STAND_IN_HARDWARE")) + "/" + model.name + "/";
    const std::string plug = libusb_device::contents(folder + "plugged");
    if (plug.empty()) return nullptr;
    auto &device = devices[folder + plug];
    return device ? device : device = new libusb_device(model, folder, plug);
}

bool take(std::deque<libusb_transfer *> &transfers, libusb_transfer *transfer) {
    const auto place = std::find(transfers.begin(), transfers.end(), transfer);
    return place != transfers.end() && (transfers.erase(place), true);
}

int complete(Lock &lock, libusb_context *context, libusb_transfer *transfer, libusb_transfer_status status) {
    take(context->waiting, transfer), take(context->cancelled, transfer);
    transfer->status = status;
    transfer->actual_length = status == LIBUSB_TRANSFER_COMPLETED ? transfer->length : 0;
    context->delivering = status == LIBUSB_TRANSFER_COMPLETED ? transfer : nullptr;
    lock.unlock();
    transfer->callback(transfer);
    lock.lock();
    context->delivering = nullptr;
    return 0;
}

}  // namespace

int libusb_init(libusb_context **context) { return *context = new libusb_context, 0; }
void libusb_exit(libusb_context *context) { delete context; }

ssize_t libusb_get_device_list(libusb_context *context, libusb_device ***list) {
    Lock lock(mutex);
    listing = context;
    *list = new libusb_device *[4]();
    ssize_t count = 0;
    for (const Model *model : {&rtlsdr, &hackrf, &airspy})
        if (libusb_device *device = attached(*model)) (*list)[count++] = device;
    return count;
}

void libusb_free_device_list(libusb_device **list, int) { delete[] list; }
libusb_device *libusb_get_device(libusb_device_handle *handle) { return handle->device; }
uint8_t libusb_get_bus_number(libusb_device *) { return 1; }
uint8_t libusb_get_device_address(libusb_device *) { return 2; }

int libusb_get_device_descriptor(libusb_device *device, libusb_device_descriptor *descriptor) {
    *descriptor = {};
    descriptor->idVendor = device->model.vendor, descriptor->idProduct = device->model.product;
    descriptor->iManufacturer = 1, descriptor->iProduct = 2, descriptor->iSerialNumber = 3;
    return 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *handle, uint8_t index, unsigned char *text, int size) {
    const Model &model = handle->device->model;
    const std::string &answer = index == 1 ? model.maker : index == 2 ? model.title : model.serial;
    return snprintf(reinterpret_cast<char *>(text), size, "%s", answer.c_str());
}

int libusb_open(libusb_device *device, libusb_device_handle **handle) {
    if (device->gone()) return LIBUSB_ERROR_NO_DEVICE;
    if (device->has("forbidden")) return LIBUSB_ERROR_ACCESS;
    return *handle = new libusb_device_handle{device, listing}, 0;
}

// A lock on a file, so that two programs contend for a radio as they would for a real one.
int libusb_claim_interface(libusb_device_handle *handle, int) {
    const int file = open((handle->device->folder + "plugged").c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0) return LIBUSB_ERROR_NO_DEVICE;
    if (handle->device->has("kernel") || flock(file, LOCK_EX | LOCK_NB)) return close(file), LIBUSB_ERROR_BUSY;
    return handle->claim = file, 0;
}

int libusb_release_interface(libusb_device_handle *handle, int) {
    if (handle->claim >= 0) close(handle->claim);
    return handle->claim = -1, 0;
}

void libusb_close(libusb_device_handle *handle) {
    Lock lock(mutex);
    for (auto *transfers : {&handle->context->waiting, &handle->context->cancelled})
        std::erase_if(*transfers, [&](const libusb_transfer *each) { return each->dev_handle == handle; });
    libusb_release_interface(handle, 0);
    delete handle;
}

int libusb_kernel_driver_active(libusb_device_handle *handle, int) { return handle->device->has("kernel"); }
int libusb_detach_kernel_driver(libusb_device_handle *, int) { return LIBUSB_ERROR_BUSY; }

int libusb_control_transfer(libusb_device_handle *handle, uint8_t type, uint8_t number, uint16_t value, uint16_t index,
                            unsigned char *data, uint16_t length, unsigned) {
    Lock lock(mutex);
    if (handle->device->gone()) return LIBUSB_ERROR_NO_DEVICE;
    const Request request{bool(type & LIBUSB_ENDPOINT_IN), number, value, index, data, length};
    if (request.reading) std::fill_n(data, length, 0);
    if (!handle->device->firmware->obey(request)) return LIBUSB_ERROR_PIPE;
    handle->device->writeRecord();
    return length;
}

libusb_transfer *libusb_alloc_transfer(int) { return static_cast<libusb_transfer *>(calloc(1, sizeof(libusb_transfer))); }
void libusb_free_transfer(libusb_transfer *transfer) { free(transfer); }

int libusb_submit_transfer(libusb_transfer *transfer) {
    Lock lock(mutex);
    const libusb_device_handle &handle = *transfer->dev_handle;
    if (handle.device->gone()) return LIBUSB_ERROR_NO_DEVICE;
    take(handle.context->waiting, transfer), take(handle.context->cancelled, transfer);
    if (handle.context->waiting.empty() && !handle.context->delivering) handle.device->beginStream();
    handle.context->waiting.push_back(transfer);
    changed.notify_all();
    return 0;
}

int libusb_cancel_transfer(libusb_transfer *transfer) {
    Lock lock(mutex);
    libusb_context *context = transfer->dev_handle->context;
    if (!take(context->waiting, transfer)) return LIBUSB_ERROR_NOT_FOUND;
    context->cancelled.push_back(transfer);
    changed.notify_all();
    return 0;
}

void libusb_interrupt_event_handler(libusb_context *context) {
    Lock lock(mutex);
    context->interrupted = true;
    changed.notify_all();
}

// A transfer completes when its last sample is due. After a delay they catch up, so a busy machine loses none here.
int libusb_handle_events_timeout_completed(libusb_context *context, timeval *timeout, int *completed) {
    if (completed && *completed) return 0;
    Lock lock(mutex);
    const auto end = Clock::now() + std::chrono::microseconds(timeout->tv_sec * 1000000 + timeout->tv_usec);
    while (!std::exchange(context->interrupted, false)) {
        if (!context->cancelled.empty()) {
            while (!context->cancelled.empty()) complete(lock, context, context->cancelled.front(), LIBUSB_TRANSFER_CANCELLED);
            break;
        }
        auto wake = end;
        if (!context->waiting.empty()) {
            libusb_transfer *transfer = context->waiting.front();
            libusb_device *device = transfer->dev_handle->device;
            if (device->gone()) {
                while (!context->waiting.empty()) complete(lock, context, context->waiting.front(), LIBUSB_TRANSFER_NO_DEVICE);
                break;
            }
            const auto due = device->due(transfer);
            if (due <= Clock::now()) return device->fill(transfer), complete(lock, context, transfer, LIBUSB_TRANSFER_COMPLETED);
            wake = std::min(wake, due);
        }
        if (Clock::now() >= end) break;
        changed.wait_until(lock, wake);
    }
    return 0;
}

int libusb_handle_events_timeout(libusb_context *context, timeval *timeout) {
    return libusb_handle_events_timeout_completed(context, timeout, nullptr);
}

int libusb_get_active_config_descriptor(libusb_device *, libusb_config_descriptor **descriptor) {
    *descriptor = new libusb_config_descriptor();
    return (*descriptor)->bNumInterfaces = 1, 0;
}

// The libraries link to the rest, but need nothing of them.
void libusb_free_config_descriptor(libusb_config_descriptor *descriptor) { delete descriptor; }
int libusb_get_configuration(libusb_device_handle *, int *number) { return *number = 1, 0; }
int libusb_set_configuration(libusb_device_handle *, int) { return 0; }
int libusb_attach_kernel_driver(libusb_device_handle *, int) { return 0; }
int libusb_clear_halt(libusb_device_handle *, unsigned char) { return 0; }
int libusb_reset_device(libusb_device_handle *) { return 0; }
unsigned char *libusb_dev_mem_alloc(libusb_device_handle *, size_t) { return nullptr; }
int libusb_dev_mem_free(libusb_device_handle *, unsigned char *, size_t) { return 0; }
int libusb_bulk_transfer(libusb_device_handle *, unsigned char, unsigned char *, int, int *, unsigned) { return LIBUSB_ERROR_NOT_SUPPORTED; }
libusb_device_handle *libusb_open_device_with_vid_pid(libusb_context *, uint16_t, uint16_t) { return nullptr; }
const char *libusb_error_name(int) { return "USB error"; }
const char *libusb_strerror(int) { return "USB error"; }
