/* The run itself: each sample from measurement to output, and the moment when a change applies. */
#ifndef PIDRIG_SAMPLER_H
#define PIDRIG_SAMPLER_H

#include "setup.h"

/* Start a run with the run's settings, which must be valid. With `recorded`, it sends telemetry.
 * Returns the clock at which the first sample is due. */
uint32_t pidrig_sampler_start(const pidrig_start_message *start, bool recorded);

/* End the run, if there is one, and go to the safe output. `phase` says why. */
void pidrig_sampler_stop(uint8_t phase);

/* No run is under way: wait for one. */
void pidrig_sampler_get_ready(void);

uint8_t pidrig_sampler_phase(void);

/* The phase, the next sample, the samples dropped, and the trip. */
void pidrig_sampler_status(pidrig_status_message *status);

/* Send the state after the last sample. False if there is no whole one or no time just now. */
bool pidrig_sampler_send_state(void);

/* The index of the next sample. */
uint32_t pidrig_sampler_next(void);

/* Latch a trip that did not come from a sample, or with 0 clear the last run's. */
void pidrig_sampler_latch(uint8_t trip);

/* Whether the timer has failed to start a sample that is long due. */
bool pidrig_sampler_is_stuck(uint32_t now);

/* In lockstep: take a sample now. Without `setpoint`, it uses that of the settings. */
void pidrig_sampler_step(const float *setpoint, float measurement);

/* In realtime: the measurement from now on. */
void pidrig_sampler_input(float measurement);

/* What the actuator really does, from now on. */
void pidrig_sampler_feedback(float feedback);

/* Prepare the run's settings, and have them apply from sample `at`. Nothing may be staged. */
void pidrig_sampler_stage(uint32_t at);

/* Apply what is staged, if its sample is next. False if it still waits. */
bool pidrig_sampler_apply(void);

/* The first sample that uses the change applied last. */
uint32_t pidrig_sampler_applied_at(void);

/* Send a batch of telemetry, if one is ready, and say so. At the shortest periods a change takes
 * longer than a batch can wait, so this is called between its parts too. */
bool pidrig_sampler_keep_up(void);

/* Between these two, a sample that is due is measured on time, and computed on release. */
void pidrig_sampler_hold(void);
void pidrig_sampler_release(void);

#endif
