/* The host sets the circuit up with lines of text, such as
 *
 *     max6675 cs=10 sck=13 so=12
 *     load value=-20 at=48000000
 *
 * Each value is a number, or numbers with commas between. With `at`, the order waits for that
 * cycle; those come in order of time. The host has checked them all, so a wrong one is fatal. */
#ifndef ORDERS_H
#define ORDERS_H

#include "../engine.h"

typedef struct {
    const char *text;
} order;

bool order_has(const order *self, const char *key);
double order_number(const order *self, const char *key);
int order_int(const order *self, const char *key);

/* Returns how many there are, which is 0 without the key. */
size_t order_numbers(const order *self, const char *key, double *values, size_t most);

void orders_add(const char *name, void (*obey)(const order *));
void orders_take(const char *text);

/* Make this function the one that obeys the orders of this name. */
#define ORDER(name, obey)                                                                          \
    __attribute__((constructor)) static void add_##obey(void) {                                    \
        orders_add(name, obey);                                                                    \
    }                                                                                              \
    typedef int needs_a_semicolon_##obey

/* Zeroed memory. */
void *allocate(size_t size);

#endif
