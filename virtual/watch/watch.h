/* Watching a sketch from outside: its variables, its stack and its resets. It cannot tell. */
#ifndef WATCH_H
#define WATCH_H

#include "../circuit/orders.h"

/* In the order of KINDS in host/pidrig/targets/records.py. */
typedef enum {
    F32,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64
} number_kind;

/* A number in the sketch's RAM. The chip moves it a byte at a time, so memory can show half of one
 * value and half of the next. These copies are whole. */
typedef struct cell {
    uint16_t address; /* 0 if the sketch has no such variable */
    number_kind kind;
    uint8_t stored[8];
    uint8_t seen[2][8];    /* as last read or written: by the main program, and by an interrupt */
    uint8_t written, read; /* a bit for each byte of the access under way */
    uint64_t seen_at[2];
    void (*on_store)(struct cell *self);
    bool idles; /* on_store does nothing new if a loop stores the same value in each pass. */
    void (*on_load)(struct cell *self);
} cell;

/* Start to watch, or move to another address. */
void cell_watch(cell *self, uint16_t address, number_kind kind);

/* From a key whose value is an address and a kind. */
void cell_watch_key(cell *self, const order *given, const char *key);

/* Its last whole value. NaN without an address. */
double cell_value(const cell *self);

/* The value that the running code last read or wrote, if it did after the cycle `since`. An
 * interrupt may have changed the variable meanwhile. */
double cell_as_used(const cell *self, uint64_t since);

double number_at(const uint8_t *bytes, number_kind kind);

/* The loop's signals. One of the samplers gives them their addresses. */
extern cell loop_setpoint, loop_measurement, loop_output;

/* How the record of every sample starts. */
enum {
    KIND,
    SETPOINT,
    MEASUREMENT,
    OUTPUT,
    ACTUAL,
    DRIVEN,
    SAMPLE_VALUES
};

#define MAX_SIGNALS 8

/* Append the values of the further variables that the user named. Returns how many. */
size_t signals_read(double *values);

/* variables.c: send the sample under way, if it is over or the run is. */
void variables_flush(bool ending);

/* For the engine. */
void cells_on_access(uint16_t address, bool store);
void health_on_stack(uint16_t pointer);
void health_on_wild_access(void);

typedef enum {
    RESET_WATCHDOG,
    RESET_JUMP
} reset_cause;

void health_on_reset(reset_cause cause);

/* cells.c and health.c, for the order that starts it all. */
void cells_start(void);
void health_start(const order *given);
void health_report(void);

#endif
