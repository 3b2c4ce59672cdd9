/* The plant is solved exactly between changes of its input, so no step size matters. It lives here
 * and not on the host, as a sketch can read it thousands of times a second. */
#include "plant.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "orders.h"

#define MAX_ORDER 8
/* The input and the output's integral follow the plant's own states. */
#define MAX_STATES (MAX_ORDER + 2)
#define POWERS 56
#define TAYLOR_TERMS 12
/* An unstable plant stops here. */
#define LARGEST 1e30

typedef struct {
    double at[MAX_STATES][MAX_STATES];
} matrix;

typedef struct change {
    struct change *next;
    uint64_t cycle;
    double input;
} change;

static struct {
    size_t order, size;
    matrix rates;
    matrix
        steps[POWERS]; /* exp(rates * 2^n cycles) less the identity, which keeps small ones exact */
    double state[MAX_STATES];
    double ambient, noise, quantum, drive, load, more_gain;
    uint64_t dead_cycles, started, cycle, random;
    change *first, *last;
} plant;

static matrix product(const matrix *left, const matrix *right, double factor) {
    matrix result = {{{0}}};
    for (size_t row = 0; row < plant.size; row++) {
        for (size_t column = 0; column < plant.size; column++) {
            for (size_t k = 0; k < plant.size; k++) {
                result.at[row][column] += factor * left->at[row][k] * right->at[k][column];
            }
        }
    }
    return result;
}

static void add(matrix *sum, const matrix *more, double factor) {
    for (size_t row = 0; row < plant.size; row++) {
        for (size_t column = 0; column < plant.size; column++) {
            sum->at[row][column] += factor * more->at[row][column];
        }
    }
}

static matrix doubled(const matrix *step) {
    matrix result = product(step, step, 1);
    add(&result, step, 2);
    return result;
}

static void work_out_steps(void) {
    double seconds = 1.0 / CYCLES_PER_SECOND, norm = 0;
    int halvings = 0;
    for (size_t i = 0; i < plant.size * plant.size; i++) {
        norm += fabs(plant.rates.at[i / plant.size][i % plant.size]);
    }
    for (; norm * seconds > 0.1; halvings++) {
        seconds /= 2;
    }
    matrix term = {{{0}}}, step;
    add(&term, &plant.rates, seconds);
    step = term;
    for (int n = 2; n <= TAYLOR_TERMS; n++) {
        term = product(&term, &plant.rates, seconds / n);
        add(&step, &term, 1);
    }
    for (int power = -halvings; power < POWERS; power++) {
        if (power >= 0) {
            plant.steps[power] = step;
        }
        step = doubled(&step);
    }
}

static double dot(const double *row, const double *state) {
    double sum = 0;
    for (size_t i = 0; i <= plant.order; i++) { /* Nothing depends on the integral. */
        sum += row[i] * state[i];
    }
    return sum;
}

static void coast_to(uint64_t cycle) {
    for (uint64_t left = cycle - plant.cycle; left; left &= left - 1) {
        const matrix *const step = &plant.steps[__builtin_ctzll(left)];
        double before[MAX_STATES];
        memcpy(before, plant.state, sizeof before);
        for (size_t i = 0; i < plant.size; i++) {
            const double value = before[i] + dot(step->at[i], before);
            plant.state[i] = value < -LARGEST ? -LARGEST : value < LARGEST ? value : LARGEST;
        }
    }
    plant.cycle = cycle;
}

static void drop_first(void) {
    change *const done = plant.first;
    plant.first = done->next;
    free(done);
}

static void catch_up(void) {
    const uint64_t now = engine_now();
    for (; plant.first && plant.first->cycle <= now; drop_first()) {
        coast_to(plant.first->cycle);
        plant.state[plant.order] = plant.first->input;
    }
    coast_to(now);
}

static void queue_input(void) {
    catch_up();
    change *const next = allocate(sizeof *next);
    next->cycle = engine_now() + plant.dead_cycles;
    next->input = (plant.drive + plant.load) * (1 + plant.more_gain);
    *(plant.first ? &plant.last->next : &plant.first) = next;
    plant.last = next;
}

void plant_drive(double drive) {
    plant.drive = drive;
    queue_input();
}

static const double *output_row(void) {
    return plant.rates.at[plant.order + 1];
}

double plant_value(void) {
    catch_up();
    return plant.ambient + dot(output_row(), plant.state);
}

double plant_slope(void) {
    double slope = 0;
    catch_up();
    for (size_t i = 0; i < plant.order; i++) {
        slope += output_row()[i] * dot(plant.rates.at[i], plant.state);
    }
    return slope;
}

double plant_integral(void) {
    catch_up();
    const double seconds = (double)(plant.cycle - plant.started) / CYCLES_PER_SECOND;
    return plant.ambient * seconds + plant.state[plant.order + 1];
}

double plant_ambient(void) {
    return plant.ambient;
}

/* SplitMix64. */
double plant_random(void) {
    uint64_t bits = plant.random += 0x9E3779B97F4A7C15u;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBu;
    return ldexp((double)((bits ^ bits >> 31) >> 11), -53);
}

double plant_measure(void) {
    double value = plant_value();
    if (plant.noise) {
        const double radius = sqrt(-2 * log(1 - plant_random()));
        value += plant.noise * radius * cos(2 * M_PI * plant_random());
    }
    return plant.quantum ? round(value / plant.quantum) * plant.quantum : value;
}

/* `system` is [A B; C D], row by row. The plant starts at rest, under the drive that there is. */
static void start(const order *given) {
    double system[(MAX_ORDER + 1) * (MAX_ORDER + 1)];
    const size_t count = order_numbers(given, "system", system, COUNT_OF(system));
    const size_t side = (size_t)lround(sqrt((double)count));
    const double drive = plant.drive;
    while (plant.first) {
        drop_first();
    }
    memset(&plant, 0, sizeof plant);
    plant.order = side - 1;
    plant.size = side + 1;
    for (size_t i = 0; i < count; i++) {
        plant.rates.at[i / side + (i / side == plant.order)][i % side] = system[i];
    }
    work_out_steps();
    plant.ambient = order_number(given, "ambient");
    plant.noise = order_number(given, "noise");
    plant.quantum = order_number(given, "quantum");
    plant.random = (uint64_t)order_number(given, "seed");
    plant.dead_cycles = (uint64_t)order_number(given, "dead_cycles");
    plant.started = plant.cycle = engine_now();
    plant_drive(drive);
}

static void load(const order *given) {
    plant.load = order_number(given, "value");
    queue_input();
}

static void set_noise(const order *given) {
    plant.noise = order_number(given, "value");
}

/* The dead time only grows, as the inputs under way must stay in order. */
static void worsen(const order *given) {
    const uint64_t dead_cycles = (uint64_t)order_number(given, "dead_cycles");
    plant.dead_cycles = dead_cycles > plant.dead_cycles ? dead_cycles : plant.dead_cycles;
    plant.more_gain = order_number(given, "gain") - 1;
    queue_input();
}

ORDER("worsen", worsen);
ORDER("noise", set_noise);
ORDER("plant", start);
ORDER("load", load);
