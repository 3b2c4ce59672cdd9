/* What the circuit and the watcher need of a simulated chip. Only chip/ knows that it is simavr. */
#ifndef ENGINE_H
#define ENGINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "channel.h"

#define MICROSECONDS(count) ((uint64_t)((count) * (CYCLES_PER_SECOND / 1000000)))
#define MILLISECONDS(count) MICROSECONDS((count)*1000.0)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Cycles since the power came on. A reset does not restart them. */
uint64_t engine_now(void);

/* Call alarms_ring at this cycle, in place of any earlier wish. */
void engine_wake_at(uint64_t cycle);

/* A wire's level has changed. Pins have their Arduino numbers. */
void engine_pin_changed(uint8_t pin, bool level);

#define RAM_BYTES 0x10000

/* The whole data space. */
uint8_t *engine_ram(void);

/* From now on, tell the watcher of the stack's depth, of resets, and of each access to an address
 * whose byte in `watched` is not 0. It also stands in for the bootloader after a reset. */
void engine_trace(const uint8_t watched[RAM_BYTES]);

/* Say so before any of these bytes of `watched` is set, or the watcher may not hear of them. */
void engine_expect_watch(uint16_t address, size_t size);

/* The watcher hears only of a stack that is deeper than it has been since this call. */
void engine_forget_stack(void);

/* Call this once the program is past its start-up code, outside its interrupts, and not halfway
 * through a variable. */
void engine_between_statements(void (*act)(void));

/* The passes of a loop that only waits may be skipped, with their accesses. For what the watcher
 * does at an access to come out the same, it sets a time to now and adds 1 to a count with these.
 */
void engine_stamp(uint64_t *time);
void engine_count(uint64_t *counter);

/* Something has happened that a skipped pass would not repeat. */
void engine_note_change(void);

uint32_t engine_pc(void);
bool engine_in_interrupt(void);

/* False in the start-up code, which fills every variable. */
bool engine_in_program(void);

#define MAX_CALLS 24

/* The places of the calls under way, innermost first, after the present place. Returns how many. */
size_t engine_calls(uint32_t places[MAX_CALLS + 1]);

#endif
