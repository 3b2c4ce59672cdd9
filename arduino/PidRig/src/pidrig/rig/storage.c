/* Settings in EEPROM, in two slots. A save goes to the slot that is not in use, and its last byte
 * is the one that makes that slot valid. So a cut write leaves the old settings or the new ones. */
#include "storage.h"

#include "../board/board.h"
#include "../link/frame.h"
#include "setup.h"

#define FORMAT 1
#define ERASED 0xFF
#define SLOT_BYTES 512
#define NO_SLOT 0xFFFF

/* A slot: these four bytes, four for each key, and a checksum over all of that. */
enum {
    AT_FORMAT,
    AT_SERIAL,
    AT_KEYS,
    AT_AUTOSTART,
    AT_VALUES
};

static struct {
    uint16_t slot, done, total, crc;
    uint8_t serial;
    bool autostart, erasing;
} job;

static uint16_t checked_bytes(uint8_t keys) {
    return AT_VALUES + 4u * keys;
}

static bool is_valid(uint16_t slot) {
    const uint16_t size = checked_bytes(pidrig_board_eeprom_read(slot + AT_KEYS)) + 2;
    if (pidrig_board_eeprom_read(slot + AT_FORMAT) != FORMAT || size > SLOT_BYTES) {
        return false;
    }
    uint16_t crc = PIDRIG_CRC_START;
    for (uint16_t at = 0; at < size; at++) {
        crc = pidrig_crc(crc, pidrig_board_eeprom_read(slot + at));
    }
    return crc == 0;
}

static PIDRIG_APART uint8_t serial_of(uint16_t slot) {
    return pidrig_board_eeprom_read(slot + AT_SERIAL);
}

static uint16_t newest_slot(void) {
    const bool first = is_valid(0);
    if (is_valid(SLOT_BYTES) && (!first || (int8_t)(serial_of(SLOT_BYTES) - serial_of(0)) > 0)) {
        return SLOT_BYTES;
    }
    return first ? 0 : NO_SLOT;
}

static void begin_job(bool erasing, uint16_t writes) {
    const uint16_t newest = newest_slot();
    job.slot = newest == 0 ? SLOT_BYTES : 0;
    job.serial = (uint8_t)(serial_of(job.slot ^ SLOT_BYTES) + 1);
    job.erasing = erasing;
    job.done = 0;
    job.total = writes;
    job.crc = pidrig_crc(PIDRIG_CRC_START, FORMAT);
}

void pidrig_storage_save(bool autostart) {
    job.autostart = autostart;
    begin_job(false, checked_bytes(pidrig_key_count) + 3);
}

/* The older slot goes first, so that a cut never brings older settings back. */
void pidrig_storage_erase(void) {
    begin_job(true, 2);
}

static uint8_t byte_at(uint16_t at) {
    if (at < AT_VALUES) {
        return at == AT_SERIAL ? job.serial : at == AT_KEYS ? pidrig_key_count : job.autostart;
    }
    const uint8_t key = (uint8_t)((at - AT_VALUES) / 4), index = at % 4;
    return index < pidrig_key_size(key) ? pidrig_key_place(key)[index] : 0;
}

void pidrig_storage_poll(void) {
    if (job.done == job.total || !pidrig_board_eeprom_is_ready()) {
        return;
    }
    const uint16_t checked = checked_bytes(pidrig_key_count);
    uint16_t at = job.done++;
    uint8_t byte = ERASED;
    if (job.erasing) {
        at = AT_FORMAT;
        job.slot ^= job.done == 2 ? SLOT_BYTES : 0;
    } else if (job.done == job.total) {
        at = AT_FORMAT;
        byte = FORMAT;
    } else if (at >= checked) {
        byte = (uint8_t)(at == checked ? job.crc >> 8 : job.crc);
    } else if (at != AT_FORMAT) {
        byte = byte_at(at);
        job.crc = pidrig_crc(job.crc, byte);
    }
    /* A cell lasts 100,000 writes, and each takes 3.4 ms. */
    if (pidrig_board_eeprom_read(job.slot + at) != byte) {
        pidrig_board_eeprom_write(job.slot + at, byte);
    }
}

bool pidrig_storage_is_busy(void) {
    return job.done != job.total || !pidrig_board_eeprom_is_ready();
}

/* Keys are only ever added, so what an older firmware saved loads with defaults for the rest. */
bool pidrig_storage_load(bool *autostart) {
    const uint16_t slot = newest_slot();
    if (slot == NO_SLOT || pidrig_board_eeprom_read(slot + AT_KEYS) > pidrig_key_count) {
        return false;
    }
    pidrig_setup_defaults();
    for (uint8_t key = pidrig_board_eeprom_read(slot + AT_KEYS); key--;) {
        for (uint8_t size = pidrig_key_size(key); size--;) {
            pidrig_key_place(key)[size] =
                pidrig_board_eeprom_read(slot + checked_bytes(key) + size);
        }
    }
    pidrig_run_settings.autotune = 0;
    *autostart = pidrig_board_eeprom_read(slot + AT_AUTOSTART);
    return true;
}
