/* The pipe to the host, on standard input and output. */
#include "channel.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#endif

#include "bridge.h"

#define CAPACITY 65536
/* Without a USB bridge, the host gets the board's bytes once this many wait, or after a silence of
 * two bytes. */
#define PACKET_BYTES 1024
#define SILENT_BYTES 2
/* A receiver holds on to 10 bits up to about this mismatch of rates. */
#define BAUD_TOLERANCE_PERCENT 4

enum {
    HOST_RUN,
    HOST_SEND,
    HOST_BAUD,
    HOST_RESET,
    HOST_PROBE,
    HOST_INPUT,
    HOST_COUNTS,
    HOST_READ_MEMORY,
    HOST_WRITE_MEMORY,
    HOST_ORDER,
    HOST_CLONE,
    HOST_BRIDGE
};

enum {
    BOARD_PAUSED,
    BOARD_DRIVE,
    BOARD_SENSE,
    BOARD_PROBED,
    BOARD_RECORD,
    BOARD_BRIDGED
};

typedef struct __attribute__((packed)) {
    uint8_t kind;
    uint16_t size; /* of the bytes that follow */
    uint64_t value;
} header;

static uint8_t to_board[CAPACITY], to_host[CAPACITY];
static size_t to_board_next, to_board_size, to_host_size;
/* The last bytes of `to_board` are still in USB, until this cycle. */
static size_t in_usb;
static uint64_t out_of_usb;
static uint64_t deadline, due;
static uint32_t host_baud = 57600;
/* The host is a serial monitor at the board's own rate, whatever that is, and never answers. */
static bool monitoring;

static void post(uint8_t kind, uint64_t now, const void *bytes, size_t size) {
    const header head = {kind, (uint16_t)size, now};
    fwrite(&head, sizeof head, 1, stdout);
    fwrite(bytes, 1, size, stdout);
}

static void fetch(void *bytes, size_t size) {
    if (fflush(stdout) != 0 || fread(bytes, 1, size, stdin) != size) {
        exit(0);
    }
}

static void queue_input(size_t size, uint64_t now) {
    to_board_size -= to_board_next;
    memmove(to_board, to_board + to_board_next, to_board_size);
    to_board_next = 0;
    if (size > CAPACITY - to_board_size) {
        fputs("the host sent more than the virtual adapter holds\n", stderr);
        exit(1);
    }
    fetch(to_board + to_board_size, size);
    to_board_size += size;
    if (bridge_is_plugged()) {
        out_of_usb = in_usb ? out_of_usb : now + bridge_delay();
        in_usb += size;
    }
}

static void to_the_host(uint8_t byte) {
    if (to_host_size < CAPACITY - 1) {
        to_host[to_host_size++] = byte;
    }
}

static uint64_t earlier(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static void follow_bridge(uint64_t now) {
    bridge_run(now);
    in_usb = now < out_of_usb ? in_usb : 0;
    const uint64_t next = earlier(bridge_due(), in_usb ? out_of_usb : BRIDGE_NEVER);
    due = to_host_size ? now : earlier(next, deadline);
}

static void plug_bridge(uint64_t now) {
    bridge_chip chip;
    fetch(&chip, sizeof chip);
    bridge_plug(&chip, now, to_the_host);
}

static void access_memory(const header *head, uint64_t now) {
    uint16_t size;
    uint8_t *const bytes = target_memory((uint8_t)head->value, &size);
    if (head->kind == HOST_READ_MEMORY) {
        post(BOARD_PAUSED, now, bytes, size);
    } else if (head->size == size) {
        fetch(bytes, size);
    } else {
        fprintf(stderr, "that memory has %u bytes, not %u\n", size, head->size);
        exit(1);
    }
}

static void take_order(size_t size) {
    static char text[CAPACITY];
    fetch(text, size);
    text[size] = '\0';
    target_order(text);
}

/* A copy of this process goes on at the socket that the host names. This one gives its number. */
static void clone_board(size_t size, uint64_t now) {
#ifdef __linux__
    struct sockaddr_un host = {.sun_family = AF_UNIX};
    fetch(host.sun_path, size < sizeof host.sun_path ? size : sizeof host.sun_path - 1);
    signal(SIGCHLD, SIG_IGN); /* Nobody waits for it. */
    const int line = socket(AF_UNIX, SOCK_STREAM, 0);
    const bool connected = line >= 0 && connect(line, (struct sockaddr *)&host, sizeof host) == 0;
    const pid_t copy = connected ? fork() : -1;
    if (copy < 0) {
        perror("cannot copy the board");
        exit(1);
    }
    if (!copy) {
        dup2(line, STDIN_FILENO);
        dup2(line, STDOUT_FILENO);
    }
    close(line);
    post(BOARD_PAUSED, now, &copy, copy ? sizeof copy : 0);
#else
    (void)size, (void)now;
    exit(1);
#endif
}

bool channel_is_due(uint64_t now) {
    return now >= due;
}

uint64_t channel_due(void) {
    return due;
}

void channel_serve(uint64_t now) {
    if (bridge_is_plugged()) {
        follow_bridge(now);
        if (now < due) { /* Only the bridge had something to do. */
            return;
        }
        post(BOARD_BRIDGED, now, bridge_report(), sizeof(bridge_account));
    }
    post(BOARD_PAUSED, now, to_host, to_host_size);
    to_host_size = 0;
    for (;;) {
        header head;
        fetch(&head, sizeof head);
        switch (head.kind) {
        case HOST_RUN:
            due = deadline = now + head.value;
            if (bridge_is_plugged()) {
                follow_bridge(now);
            }
            return;
        case HOST_SEND:
            queue_input(head.size, now);
            break;
        case HOST_BAUD:
            monitoring = !head.value;
            host_baud = monitoring ? host_baud : (uint32_t)head.value;
            break;
        case HOST_RESET:
            to_board_next = to_board_size = in_usb = 0;
            target_press_reset();
            break;
        case HOST_PROBE:
            target_probe((uint32_t)head.value);
            break;
        case HOST_INPUT:
            target_set_input((uint8_t)(head.value >> 1), head.value & 1);
            break;
        case HOST_READ_MEMORY:
        case HOST_WRITE_MEMORY:
            access_memory(&head, now);
            break;
        case HOST_ORDER:
            take_order(head.size);
            break;
        case HOST_CLONE:
            clone_board(head.size, now);
            break;
        case HOST_BRIDGE:
            plug_bridge(now);
            break;
        default:
            fprintf(stderr, "unknown request %u\n", head.kind);
            exit(1);
        }
    }
}

static bool rates_match(uint32_t baud) {
    return monitoring ||
           llabs((long long)baud - host_baud) * 100 <= (long long)baud * BAUD_TOLERANCE_PERCENT;
}

static uint8_t garbled(uint8_t byte) {
    return (uint8_t)(byte * 73 + 41);
}

bool channel_is_monitor(void) {
    return monitoring;
}

void channel_note_baud(uint32_t baud) {
    host_baud = monitoring ? baud : host_baud;
}

uint64_t channel_byte_cycles(void) {
    return (uint64_t)CYCLES_PER_SECOND * BITS_PER_BYTE / host_baud;
}

void channel_send(uint64_t now, uint8_t byte, uint32_t baud) {
    const uint8_t heard = rates_match(baud) ? byte : garbled(byte);
    if (bridge_is_plugged()) {
        const uint64_t before = due; /* The host's bytes may have left USB since the last turn. */
        bridge_take(now, heard);
        follow_bridge(now);
        due = earlier(due, before);
        return;
    }
    to_the_host(heard);
    const uint64_t silent = monitoring ? deadline : now + SILENT_BYTES * channel_byte_cycles();
    due = to_host_size >= PACKET_BYTES ? now : earlier(silent, deadline);
}

bool channel_has_input(void) {
    return to_board_next + in_usb < to_board_size;
}

bool channel_receive(uint8_t *byte, uint32_t baud) {
    *byte = to_board[to_board_next++];
    if (rates_match(baud)) {
        return true;
    }
    *byte = garbled(*byte);
    return *byte & 1;
}

void channel_drive(uint64_t now, uint8_t pin, float duty) {
    uint8_t bytes[1 + sizeof duty] = {pin};
    memcpy(bytes + 1, &duty, sizeof duty);
    post(BOARD_DRIVE, now, bytes, sizeof bytes);
}

uint16_t channel_sense(uint64_t now, uint8_t analog_pin) {
    post(BOARD_SENSE, now, &analog_pin, 1);
    header head;
    fetch(&head, sizeof head);
    if (head.kind != HOST_COUNTS) {
        fprintf(stderr, "request %u in place of the ADC's counts\n", head.kind);
        exit(1);
    }
    return (uint16_t)head.value;
}

void channel_probed(uint64_t now, uint32_t cycles, uint32_t own, bool around) {
    const uint32_t values[] = {cycles, own, around};
    post(BOARD_PROBED, now, values, sizeof values);
}

void channel_record(uint64_t now, const double *values, size_t count) {
    post(BOARD_RECORD, now, values, count * sizeof *values);
}
