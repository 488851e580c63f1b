// A subscriber that costs little: listener ENDPOINT SETTLE_SECONDS PREFIX...
// It prints a line of JSON once samples have flowed for SETTLE_SECONDS. At SIGTERM it prints another, about the
// messages since then. A message's age runs from the time of its first sample to its receipt.

#include <zmq.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <unordered_map>
#include <vector>

namespace {

struct Header {
    uint16_t version, flags;
    uint32_t revision;
    uint64_t run, index;
    int64_t timeNs;
    double rate, center;
};
static_assert(sizeof(Header) == 48);

constexpr int64_t patienceNs = 60'000'000'000;
volatile std::sig_atomic_t stopping = 0;

int64_t nowNs() {
    using namespace std::chrono;
    return duration_cast<nanoseconds>(system_clock::now().time_since_epoch()).count();
}

double quantile(std::vector<float> values, double share) {
    if (values.empty()) return 0;
    const auto place = values.begin() + size_t(share * (values.size() - 1));
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

void *subscribe(const char *endpoint, char **prefixes) {
    void *socket = zmq_socket(zmq_ctx_new(), ZMQ_SUB);
    const int unlimited = 0, queue = 8192, milliseconds = 100;
    zmq_setsockopt(socket, ZMQ_SNDHWM, &unlimited, sizeof unlimited);
    zmq_setsockopt(socket, ZMQ_RCVHWM, &queue, sizeof queue);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &milliseconds, sizeof milliseconds);
    for (; *prefixes; prefixes++) zmq_setsockopt(socket, ZMQ_SUBSCRIBE, *prefixes, std::strlen(*prefixes));
    return zmq_connect(socket, endpoint) == 0 ? socket : nullptr;
}

}  // namespace

int main(int count, char **arguments) {
    void *socket = count > 3 ? subscribe(arguments[1], arguments + 3) : nullptr;
    if (!socket) return 2;
    std::signal(SIGTERM, [](int) { stopping = 1; });
    const int64_t settleNs = std::atof(arguments[2]) * 1e9;

    std::unordered_map<std::string, uint64_t> nextIndex;
    std::vector<float> ages;
    uint64_t samples = 0, jumps = 0;
    int64_t firstNs = 0, lastNs = nowNs();
    bool settled = false;
    zmq_msg_t envelope, payload;
    zmq_msg_init(&envelope);
    zmq_msg_init(&payload);
    while (!stopping) {
        if (zmq_msg_recv(&envelope, socket, 0) < 0) {
            if (nowNs() - lastNs > patienceNs) return 1;
            continue;
        }
        if (zmq_msg_recv(&payload, socket, 0) < 0) break;
        lastNs = nowNs();
        if (!firstNs) firstNs = lastNs;
        if (!settled && lastNs - firstNs >= settleNs) {
            settled = true;
            std::puts("{}");
            std::fflush(stdout);
        }
        if (!settled) continue;

        const char *bytes = static_cast<const char *>(zmq_msg_data(&envelope));
        const size_t sampleSize = std::memcmp(zmq_msg_data(&envelope), "audio/", 6) ? 8 : 2;
        const size_t topicSize = zmq_msg_size(&envelope) - sizeof(Header), length = zmq_msg_size(&payload) / sampleSize;
        Header header;
        std::memcpy(&header, bytes + topicSize, sizeof header);
        uint64_t &next = nextIndex.try_emplace(std::string(bytes, topicSize), header.index).first->second;
        jumps += next != header.index;
        next = header.index + length;
        samples += length;
        ages.push_back((lastNs - header.timeNs) / 1e9);
    }

    const size_t quarter = ages.size() / 4;
    std::printf("{\"channels\": %zu, \"samples\": %llu, \"jumps\": %llu, \"median_age\": %g, \"p99_age\": %g, "
                "\"early_age\": %g, \"late_age\": %g}\n",
                nextIndex.size(), (unsigned long long)samples, (unsigned long long)jumps, quantile(ages, 0.5),
                quantile(ages, 0.99), quantile({ages.begin(), ages.begin() + quarter}, 0.5),
                quantile({ages.end() - quarter, ages.end()}, 0.5));
}
