/* The rig's entry points. PidRig.h describes them. */
#ifndef PIDRIG_RIG_H
#define PIDRIG_RIG_H

void pidrig_begin(void);
void pidrig_poll(void);
void pidrig_sleep(void);

#endif
