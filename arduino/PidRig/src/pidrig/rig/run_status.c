/* What the main loop reads of a run while its samples go on. */
#include "../control/unfused.h"

#include <string.h>

#include "../link/frame.h"
#include "run.h"

#define STUCK_TICKS 1000000L

static PIDRIG_APART uint32_t read_held(const uint32_t *shared) {
    pidrig_sampler_hold();
    const uint32_t value = *shared;
    pidrig_sampler_release();
    return value;
}

PIDRIG_ONE_COPY uint32_t pidrig_sampler_next(void) {
    return read_held(&run.sample.n);
}

uint32_t pidrig_sampler_applied_at(void) {
    return read_held(&run.applied_at);
}

/* Holding samples for the copy would delay one, so the copy is dropped if one came. Its size
 * varies to spare the stack: only the relay test, whose step needs little, has a large state. */
PIDRIG_APART bool pidrig_sampler_send_state(void) {
    if (pidrig_telemetry_is_pressed()) {
        return false;
    }
    const uint32_t next = pidrig_sampler_next();
    const uint8_t state_size = pidrig_state_size(&controller);
    const uint8_t size = sizeof(pidrig_state_message) + state_size + sizeof(pidrig_effort) +
                         (PIDRIG_EXTENDED ? sizeof(pidrig_more_state) : 0);
    uint8_t frame[size + 2];
    ((pidrig_state_message *)frame)->n = next - 1;
    memcpy(frame + sizeof(pidrig_state_message), &controller.state, state_size);
#if PIDRIG_EXTENDED
    pidrig_more_state *const more = (void *)(frame + sizeof(pidrig_state_message) + state_size);
    *more = controller.more;
    more->output = controller.output.real;
#endif
    *(pidrig_effort *)(frame + size - sizeof(pidrig_effort)) = controller.effort;
    const bool intact = next != pidrig_sampler_applied_at() && next == pidrig_sampler_next();
    if (intact) {
        pidrig_frame_send(PIDRIG_SYSEX_STATE, frame, size);
    }
    return intact;
}

/* While samples come, `due` may be read half written. That puts off one feeding of the watchdog. */
bool pidrig_sampler_is_stuck(uint32_t now) {
    return (int32_t)(now - read_held(&run.due)) > STUCK_TICKS;
}

#if !PIDRIG_WITH_BUFFERS
PIDRIG_APART
#endif
uint8_t pidrig_sampler_phase(void) {
    return run.phase;
}

void pidrig_sampler_status(pidrig_status_message *status) {
    pidrig_sampler_hold();
    status->phase = run.phase;
    status->n = run.sample.n;
    status->dropped = pidrig_telemetry_dropped();
    status->trip = run.trip;
    status->tripped_at = run.tripped_at;
    pidrig_sampler_release();
}
