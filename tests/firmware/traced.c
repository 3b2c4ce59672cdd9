/* The native board, with what it leaves out made visible on spare pins. It pauses before it boots,
 * so that the host can fill its EEPROM. */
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
#include "native.c"
#undef pidrig_begin
#undef pidrig_board_sleep
#undef pidrig_board_lock
#undef pidrig_board_unlock
#undef pidrig_board_watchdog
#undef pidrig_board_feed_watchdog
#undef pidrig_board_watchdog_fired
#undef pidrig_board_adc_reference

enum {
    INPUT_WATCHDOG_FIRED = 0,
    INPUT_SAMPLES_STOP = 1,
    SHOWS_WATCHDOG = 100,
    SHOWS_FEEDING,
    SHOWS_REFERENCE
};

static bool locked;

static void boot(void) {
    channel_serve(now);
    pidrig_begin();
}

void pidrig_board_sleep(void) {
    if (locked) {
        refuse("way to wake with interrupts off");
    }
    if (inputs[INPUT_SAMPLES_STOP]) {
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
    return inputs[INPUT_WATCHDOG_FIRED];
}

void pidrig_board_adc_reference(uint8_t reference) {
    channel_drive(now, SHOWS_REFERENCE, reference);
}
