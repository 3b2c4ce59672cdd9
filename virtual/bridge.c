/* The USB chip's ring and its packets. A byte keeps its place in the ring until the host has taken
 * its packet. A real chip frees it a little sooner, so this one is the first to lose bytes. */
#include "bridge.h"

#define LARGEST_RING 256

static bridge_chip usb;
static bridge_account account;
static void (*hand_over)(uint8_t byte);
static struct {
    uint8_t bytes[LARGEST_RING];
    uint64_t arrivals[LARGEST_RING];
    uint32_t in, out, count;
} ring;
/* The bytes of the flush that is under way, and those of them in the packet that is leaving. */
static uint32_t owed, leaving;
static uint64_t timer_at, left_at;

void bridge_plug(const bridge_chip *chip, uint64_t now, void (*deliver)(uint8_t byte)) {
    usb = *chip;
    hand_over = deliver;
    timer_at = now + usb.timer_cycles;
}

bool bridge_is_plugged(void) {
    return usb.ring_bytes;
}

static uint32_t smaller(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static void pass_timer(uint64_t now) {
    if (timer_at <= now) {
        timer_at += ((now - timer_at) / usb.timer_cycles + 1) * usb.timer_cycles;
    }
}

static void start_packet(uint64_t now) {
    if (!owed && (ring.count > usb.flush_above || timer_at <= now)) {
        owed = usb.is_program ? ring.count : smaller(ring.count, usb.packet_bytes);
        timer_at = usb.is_program ? timer_at : now;
        pass_timer(now);
    }
    leaving = smaller(owed, usb.packet_bytes);
    left_at = now + leaving * usb.byte_cycles + usb.packet_cycles;
}

/* The 16U2 counts in a byte. */
static void set_count(uint32_t count) {
    ring.count = usb.is_program ? (uint8_t)count : count;
}

static void finish_packet(void) {
    owed -= leaving;
    set_count(ring.count - leaving);
    for (; leaving; leaving--) {
        hand_over(ring.bytes[ring.out]);
        account.last_arrival = ring.arrivals[ring.out];
        ring.out = (ring.out + 1) % usb.ring_bytes;
    }
}

uint64_t bridge_due(void) {
    return leaving ? left_at : ring.count ? timer_at : BRIDGE_NEVER;
}

void bridge_run(uint64_t now) {
    for (uint64_t due; (due = bridge_due()) <= now;) {
        finish_packet();
        start_packet(due);
    }
}

void bridge_take(uint64_t now, uint8_t byte) {
    bridge_run(now);
    if (!leaving) {
        pass_timer(now);
    }
    if (ring.count >= usb.ring_bytes) {
        account.overflows++;
        if (!usb.is_program) {
            return;
        }
    }
    ring.bytes[ring.in] = byte;
    ring.arrivals[ring.in] = now;
    ring.in = (ring.in + 1) % usb.ring_bytes;
    set_count(ring.count + 1);
    account.fullest = ring.count > account.fullest ? ring.count : account.fullest;
    if (!leaving) {
        start_packet(now);
    }
}

uint32_t bridge_delay(void) {
    return usb.packet_cycles;
}

const bridge_account *bridge_report(void) {
    return &account;
}
