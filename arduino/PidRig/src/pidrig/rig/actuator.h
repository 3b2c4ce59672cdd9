/* From the controller's output to the pin: PWM, or pulses in a window for a relay. */
#ifndef PIDRIG_ACTUATOR_H
#define PIDRIG_ACTUATOR_H

#include "setup.h"

/* Take the run's setup. This does not touch the pin. Call before the clock is restarted. */
void pidrig_actuator_start(void);

/* With `whole`, the output's integer is set. Returns the stamp of the write. */
uint16_t pidrig_actuator_write(const pidrig_value *output, bool whole);

/* Go to the safe output at once, whatever the window. */
uint16_t pidrig_actuator_make_safe(void);

/* Switch the relay, if there is one. Call it about every millisecond. */
void pidrig_actuator_tick(void);

#endif
