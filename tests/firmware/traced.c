/* The native board, with what it leaves out made visible on spare pins. It pauses before it boots,
 * so that the host can fill its EEPROM. A step can be made to take time, by the board's clock. */
#include "pidrig/board/board.h"
#include "pidrig/rig/rig.h"

static void boot(void);

#define pidrig_begin boot
#define pidrig_board_sleep native_sleep
#define pidrig_board_lock native_lock
#define pidrig_board_unlock native_unlock
#define pidrig_board_watchdog native_watchdog
#define pidrig_board_feed_watchdog native_feed_watchdog
#define pidrig_board_watchdog_fired native_watchdog_fired
#define pidrig_board_adc_reference native_adc_reference
#define pidrig_board_stamp native_stamp
#define pidrig_board_output native_output
#define pidrig_board_period_for native_period_for
#define pidrig_board_clock_slipped native_clock_slipped
#define target_order native_order
#include "native.c"
#undef pidrig_board_stamp
#undef pidrig_board_output
#undef pidrig_board_period_for
#undef pidrig_board_clock_slipped
#undef target_order
#undef pidrig_begin
#undef pidrig_board_sleep
#undef pidrig_board_lock
#undef pidrig_board_unlock
#undef pidrig_board_watchdog
#undef pidrig_board_feed_watchdog
#undef pidrig_board_watchdog_fired
#undef pidrig_board_adc_reference

#include "pidrig/rig/run.h"

enum {
    SHOWS_WATCHDOG = 100,
    SHOWS_FEEDING,
    SHOWS_REFERENCE
};

static bool locked;

/* The host sets each with an order. */
static float watchdog_fired, samples_stop, clock_slipped, slowness, step_ticks, output_ticks, alone;

/* An AVR writes a pointer a byte at a time, and conversions can end between the two. */
static void sample_amid_change(int count) {
    const pidrig_program *const program = controller.program;
    pidrig_sampler_hold();
    controller.program = NULL;
    while (count--) {
        pidrig_on_sample(pidrig_board_now(), 0);
    }
    controller.program = program;
    pidrig_sampler_release();
}

void target_order(const char *text) {
    float number;
    if (sscanf(text, "move_clock ticks=%f", &number)) {
        clock_offset += (uint32_t)(int32_t)number;
    } else if (sscanf(text, "sample_amid_change count=%f", &number)) {
        sample_amid_change((int)number);
    } else if (!(sscanf(text, "set watchdog_fired=%f", &watchdog_fired) ||
                 sscanf(text, "set samples_stop=%f", &samples_stop) ||
                 sscanf(text, "set clock_slipped=%f", &clock_slipped) ||
                 sscanf(text, "set alone=%f", &alone) ||
                 sscanf(text, "set output_ticks=%f", &output_ticks) ||
                 sscanf(text, "set slowness=%f", &slowness) ||
                 sscanf(text, "set step_ticks=%f", &step_ticks))) {
        refuse(text);
    }
}

/* A sample takes one stamp before its step, and one after. */
uint16_t pidrig_board_stamp(void) {
    static bool after;
    clock_offset += after ? (uint32_t)step_ticks : 0;
    after = !after;
    return native_stamp();
}

uint16_t pidrig_board_output(uint16_t level) {
    clock_offset += (uint32_t)output_ticks;
    return native_output(level);
}

uint16_t pidrig_board_period_for(uint16_t uno_us) {
    return (uint16_t)(uno_us * slowness);
}

bool pidrig_board_is_alone(void) {
    return alone;
}

bool pidrig_board_clock_slipped(void) {
    return clock_slipped;
}

static void boot(void) {
    channel_serve(now);
    pidrig_begin();
}

void pidrig_board_sleep(void) {
    if (locked) {
        refuse("way to wake with interrupts off");
    }
    if (samples_stop) {
        pidrig_board_cancel_sample();
    }
    native_sleep();
}

uint8_t pidrig_board_lock(void) {
    const bool was = locked;
    locked = true;
    return was;
}

void pidrig_board_unlock(uint8_t interrupts) {
    locked = interrupts;
}

void pidrig_board_watchdog(bool on) {
    native_watchdog(on);
    channel_drive(now, SHOWS_WATCHDOG, on);
}

void pidrig_board_feed_watchdog(void) {
    channel_drive(now, SHOWS_FEEDING, 1);
}

bool pidrig_board_watchdog_fired(void) {
    return watchdog_fired;
}

void pidrig_board_adc_reference(uint8_t reference) {
    channel_drive(now, SHOWS_REFERENCE, reference);
}
