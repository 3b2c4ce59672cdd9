/* The law of the program in force, whichever it is. */
#ifndef PIDRIG_LAWS_H
#define PIDRIG_LAWS_H

#include "controller.h"

/* Set what the law wants of a run's first settings. */
void pidrig_law_defaults(pidrig_settings *settings);

bool pidrig_law_is_valid(const pidrig_settings *settings);

/* Fill in the program's kind and law, after pidrig_prepare. */
void pidrig_law_prepare(pidrig_program *program, const pidrig_settings *settings);

/* How many of the controller's extras a step sets, if it is asked to. */
uint8_t pidrig_law_extras(void);

/* Take the controller's inputs to its output, and start the law first if it is not engaged. */
void pidrig_law_step(pidrig_controller *controller);

/* The same, for a program that is not fixed. */
void pidrig_law_step_float(pidrig_controller *controller);

/* For an engaged law whose kind stays. The controller has its new program. */
void pidrig_law_change(pidrig_controller *controller, const pidrig_program *old);

#endif
