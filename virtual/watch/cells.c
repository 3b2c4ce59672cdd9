/* Whole values from the accesses to single bytes, and the host's own writes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "watch.h"

#define MAX_CELLS 32

typedef struct poke {
    struct poke *next;
    uint16_t address;
    size_t count;
    double bytes[8];
} poke;

static const uint8_t sizes[] = {4, 1, 1, 2, 2, 4, 4, 8, 8};
static uint8_t watched[RAM_BYTES];
static cell *cells[MAX_CELLS];
static size_t cell_count;
static poke *pokes;

double number_at(const uint8_t *bytes, number_kind kind) {
    union {
        float real;
        uint64_t bits;
    } value = {.bits = 0};
    memcpy(&value, bytes, sizes[kind]);
    const int unused_bits = 64 - 8 * sizes[kind];
    if (kind == F32) {
        return value.real;
    }
    const bool is_signed = kind % 2;
    return is_signed ? (double)((int64_t)(value.bits << unused_bits) >> unused_bits)
                     : (double)value.bits;
}

static void refresh(cell *self) {
    memcpy(self->stored, engine_ram() + self->address, sizes[self->kind]);
    self->written = self->read = 0;
    self->seen_at[0] = self->seen_at[1] = 0;
}

static void mark(const cell *self, int change) {
    for (int i = 0; self->address && i < sizes[self->kind]; i++) {
        watched[self->address + i] = (uint8_t)(watched[self->address + i] + change);
    }
}

void cell_watch(cell *self, uint16_t address, number_kind kind) {
    size_t index = 0;
    while (index < cell_count && cells[index] != self) {
        index++;
    }
    cells[index] = self;
    cell_count += index == cell_count;
    mark(self, -1);
    self->address = address < RAM_BYTES - sizeof self->stored ? address : 0;
    self->kind = kind;
    engine_expect_watch(self->address, sizes[kind]);
    mark(self, 1);
    refresh(self);
}

void cell_watch_key(cell *self, const order *given, const char *key) {
    double place[2];
    if (order_numbers(given, key, place, 2) == 2) {
        cell_watch(self, (uint16_t)place[0], (number_kind)place[1]);
    }
}

double cell_value(const cell *self) {
    return self->address ? number_at(self->stored, self->kind) : NAN;
}

double cell_as_used(const cell *self, uint64_t since) {
    const int level = engine_in_interrupt();
    return self->address && self->seen_at[level] > since ? number_at(self->seen[level], self->kind)
                                                         : cell_value(self);
}

/* Whether this byte completes an access. One that comes twice has begun a new access. */
static bool completes(const cell *self, uint8_t *mask, int byte) {
    *mask = (uint8_t)((*mask >> byte & 1 ? 0 : *mask) | 1 << byte);
    const bool whole = *mask == (1 << sizes[self->kind]) - 1;
    *mask = whole ? 0 : *mask;
    return whole;
}

void cells_on_access(uint16_t address, bool store) {
    const int level = engine_in_interrupt();
    for (size_t i = 0; i < cell_count; i++) {
        cell *const self = cells[i];
        const int byte = address - self->address;
        if (!self->address || byte < 0 || byte >= sizes[self->kind]) {
            continue;
        }
        if (!self->seen_at[level]) {
            memcpy(self->seen[level], self->stored, sizeof self->stored);
        }
        self->seen[level][byte] = engine_ram()[address];
        engine_stamp(&self->seen_at[level]);
        if (store &&
            (self->stored[byte] != engine_ram()[address] || (self->on_store && !self->idles))) {
            engine_note_change();
        }
        if (store && completes(self, &self->written, byte)) {
            memcpy(self->stored, engine_ram() + self->address, sizes[self->kind]);
            if (self->on_store) {
                self->on_store(self);
            }
        } else if (!store && self->on_load && completes(self, &self->read, byte)) {
            self->on_load(self);
        }
    }
}

void cells_start(void) {
    engine_trace(watched);
}

static void apply_pokes(void) {
    while (pokes) {
        poke *const next = pokes;
        for (size_t i = 0; i < next->count; i++) {
            engine_ram()[next->address + i] = (uint8_t)next->bytes[i];
        }
        for (size_t i = 0; i < cell_count; i++) {
            if (cells[i]->address == next->address) {
                memcpy(cells[i]->stored, engine_ram() + next->address, sizes[cells[i]->kind]);
            }
        }
        pokes = next->next;
        free(next);
    }
}

static void set(const order *given) {
    poke **end = &pokes;
    while (*end) {
        end = &(*end)->next;
    }
    *end = allocate(sizeof **end);
    (*end)->address = (uint16_t)order_int(given, "address");
    (*end)->count = order_numbers(given, "bytes", (*end)->bytes, COUNT_OF((*end)->bytes));
    engine_between_statements(apply_pokes);
}

ORDER("set", set);
