/* The law of the program in force, whichever it is. */
#ifndef PIDRIG_LAWS_H
#define PIDRIG_LAWS_H

#include "controller.h"

/* Take the controller's inputs to its output, and start the law first if it is not engaged. */
void pidrig_law_step(pidrig_controller *controller);

/* The same, for a program that is not fixed. */
void pidrig_law_step_float(pidrig_controller *controller);

/* For an engaged law whose kind stays. The controller has its new program. */
void pidrig_law_change(pidrig_controller *controller, const pidrig_program *old);

#endif
