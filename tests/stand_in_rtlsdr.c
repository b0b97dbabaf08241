/* SPDX-License-Identifier: GPL-3.0-or-later
 * Preloaded in place of librtlsdr, under the real Soapy driver: one dongle that sends rtl_tcp commands to
 * 127.0.0.1, port $STAND_IN_PORT, and gets its samples from there. Without that variable there is no dongle. */
#include <arpa/inet.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FREQUENCY = 1, RATE, MANUAL_GAIN, GAIN, CORRECTION, BIAS = 14, STREAM = 100, COMMANDS };

static int server = -1, values[COMMANDS];
static volatile int cancelled;

static int command(int code, int value) {
    unsigned char message[] = {code, value >> 24, value >> 16, value >> 8, value};
    values[code] = value;
    send(server, message, sizeof message, MSG_NOSIGNAL);
    return 0;
}

unsigned rtlsdr_get_device_count(void) { return getenv("STAND_IN_PORT") != NULL; }
const char *rtlsdr_get_device_name(unsigned index) { return "stand-in"; }
int rtlsdr_get_index_by_serial(const char *serial) { return 0; }
int rtlsdr_get_tuner_type(void *device) { return 5; /* R820T */ }

int rtlsdr_get_device_usb_strings(unsigned index, char *maker, char *product, char *serial) {
    strcpy(maker, "none"), strcpy(product, "stand-in"), strcpy(serial, "1");
    return 0;
}

int rtlsdr_get_tuner_gains(void *device, int *tenths_db) {
    if (tenths_db) tenths_db[0] = 0, tenths_db[1] = 496;
    return 2;
}

int rtlsdr_open(void **device, unsigned index) {
    *device = values;
    if (server >= 0) return 0;
    if (!rtlsdr_get_device_count()) return -1;
    struct sockaddr_in address = {AF_INET, htons(atoi(getenv("STAND_IN_PORT"))), {htonl(INADDR_LOOPBACK)}};
    server = socket(AF_INET, SOCK_STREAM, 0);
    return connect(server, (struct sockaddr *)&address, sizeof address);
}

#define SETTER(name, code) int rtlsdr_set_##name(void *device, int value) { return command(code, value); }
#define GETTER(name, code) int rtlsdr_get_##name(void *device) { return values[code]; }
#define IGNORED(name) int rtlsdr_##name(void *device) { return 0; }
SETTER(center_freq, FREQUENCY) SETTER(sample_rate, RATE) SETTER(tuner_gain, GAIN)
SETTER(tuner_gain_mode, MANUAL_GAIN) SETTER(freq_correction, CORRECTION) SETTER(bias_tee, BIAS)
GETTER(center_freq, FREQUENCY) GETTER(sample_rate, RATE) GETTER(tuner_gain, GAIN)
GETTER(freq_correction, CORRECTION)
IGNORED(close) IGNORED(reset_buffer) IGNORED(set_agc_mode) IGNORED(set_direct_sampling) IGNORED(set_testmode)
IGNORED(set_offset_tuning) IGNORED(set_tuner_bandwidth) IGNORED(set_tuner_if_gain)

int rtlsdr_cancel_async(void *device) { return !(cancelled = 1); }

int rtlsdr_read_async(void *device, void (*deliver)(unsigned char *, unsigned, void *), void *context,
                      unsigned buffers, unsigned size) {
    unsigned char *buffer = malloc(size);
    struct pollfd readable = {server, POLLIN};
    command(STREAM, 1);
    for (unsigned filled = 0; !cancelled;) {
        if (poll(&readable, 1, 20) < 1) continue;
        ssize_t count = read(server, buffer + filled, size - filled);
        if (count <= 0) break; /* as when a dongle is unplugged */
        if ((filled += count) == size) deliver(buffer, size, context), filled = 0;
    }
    free(buffer);
    return cancelled = 0;
}
