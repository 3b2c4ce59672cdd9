/* The run itself: each sample from measurement to output, and the moment when a change applies. */
#ifndef PIDRIG_SAMPLER_H
#define PIDRIG_SAMPLER_H

#include "../control/controller.h"
#include "../link/protocol.h"

/* False if a value is out of range. No run may be under way. */
bool pidrig_sampler_setup(const pidrig_setup_message *setup);

/* Returns the clock at which the first sample is due. */
uint32_t pidrig_sampler_start(const pidrig_start_message *start);

/* End the run, if there is one, and switch its output off. `phase` says why. */
void pidrig_sampler_stop(uint8_t phase);

uint8_t pidrig_sampler_phase(void);
uint8_t pidrig_sampler_mode(void);
uint8_t pidrig_sampler_analog_pin(void);

/* The index of the next sample. */
uint32_t pidrig_sampler_next(void);

/* In lockstep: take a sample now. Without `setpoint`, it uses that of the settings. */
void pidrig_sampler_step(const float *setpoint, float measurement);

/* In realtime: the measurement from now on. */
void pidrig_sampler_input(float measurement);

/* The program to fill for the next change or for the start. NULL while one is staged. */
pidrig_program *pidrig_sampler_spare(void);

/* Have the spare program apply from sample `at`. */
void pidrig_sampler_stage(uint32_t at);

/* Apply the staged program if its sample is next. False if one still waits. */
bool pidrig_sampler_apply(void);

/* The first sample that uses the program applied last. */
uint32_t pidrig_sampler_applied_at(void);

/* Between these two, a sample that is due is measured on time, and computed on release. */
void pidrig_sampler_hold(void);
void pidrig_sampler_release(void);

#endif
