/* Settings in EEPROM. docs/standalone.md has the format. */
#ifndef PIDRIG_STORAGE_H
#define PIDRIG_STORAGE_H

#include <stdbool.h>
#include <stdint.h>

/* Start saving the run's settings. They must not change until that is done. */
void pidrig_storage_save(bool autostart);

/* Start erasing what is saved. */
void pidrig_storage_erase(void);

/* Write the next byte, if the EEPROM is ready for it. */
void pidrig_storage_poll(void);

bool pidrig_storage_is_busy(void);

/* Make the saved settings those of the run. False, with nothing changed, if there are none. */
bool pidrig_storage_load(bool *autostart);

#endif
