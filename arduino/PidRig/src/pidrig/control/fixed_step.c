/* The fixed law's step in portable C. The assembly gives the same bits.
 * Like every compiler for these chips, it takes >> of a negative number to round down. */
#include "fixed.h"

#ifndef PIDRIG_IN_ASSEMBLY

/* A difference of two signals has 17 bits: these 16, less 65536 if negative. */
typedef struct {
    uint16_t bits;
    bool negative;
} difference;

/* whole + part / 2^32 */
typedef struct {
    int32_t whole;
    uint32_t part;
} amount;

PIDRIG_INLINE difference subtract(const pidrig_fixed_law *law, int16_t a, int16_t b) {
    const uint16_t from = (uint16_t)a ^ law->flip, taken = (uint16_t)b ^ law->flip;
    return (difference){(uint16_t)(from - taken), from < taken};
}

/* The product before its shift is 65536 times the result, plus `bottom`. */
PIDRIG_INLINE int32_t multiply(const pidrig_gain *gain, difference x, uint16_t *bottom) {
    const uint32_t low = (uint32_t)x.bits * gain->low;
    uint32_t top = (uint32_t)x.bits * gain->high + (low >> 16);
    if (x.negative) {
        top -= gain->low | (uint32_t)gain->high << 16;
    }
    *bottom = (uint16_t)low;
    return (int32_t)top;
}

/* Exact. */
PIDRIG_INLINE amount product(const pidrig_gain *gain, difference x) {
    uint16_t bottom;
    const int32_t top = multiply(gain, x, &bottom);
    amount result = {top, (uint32_t)bottom << 16};
    if (gain->shift == 1) {
        result = (amount){(int32_t)((uint32_t)top << 8 | bottom >> 8), (uint32_t)bottom << 24};
    } else if (gain->shift == 3) {
        result = (amount){top >> 8, (uint32_t)top << 24 | (uint32_t)bottom << 8};
    } else if (gain->shift == 4) {
        result = (amount){top >> 16, (uint32_t)top << 16 | bottom};
    }
    return result;
}

PIDRIG_INLINE amount add(amount a, amount b) {
    const uint32_t part = a.part + b.part;
    return (amount){a.whole + b.whole + (part < b.part), part};
}

/* The output is summed in 256ths, each term rounded down. */
typedef struct {
    int32_t whole;
    uint16_t parts;
} total;

PIDRIG_INLINE void add_term(total *sum, const pidrig_gain *gain, difference x) {
    if (!x.bits) {
        return;
    }
    uint16_t bottom;
    int32_t top = multiply(gain, x, &bottom);
    uint8_t part = (uint8_t)(bottom >> 8);
    if (gain->shift == 1) {
        top = (int32_t)((uint32_t)top << 8 | part);
        part = (uint8_t)bottom;
    }
    for (uint8_t shift = gain->shift; shift > 2; shift--) {
        part = (uint8_t)top;
        top >>= 8;
    }
    sum->whole += top;
    sum->parts += part;
}

/* Store the integral within its limits, and start the output's sum with it and with one half. */
PIDRIG_INLINE total integrate(pidrig_fixed *pid, amount growth) {
    amount sum = add((amount){pid->state.integral, pid->state.integral_part}, growth);
    if ((uint32_t)sum.whole >= pid->law.span) {
        sum = (amount){sum.whole < 0 ? 0 : pid->law.span, 0};
    }
    pid->state.integral = (uint16_t)sum.whole;
    pid->state.integral_part = sum.part;
    return (total){sum.whole, (uint16_t)((uint8_t)(sum.part >> 24) + 128)};
}

PIDRIG_INLINE int16_t finish(pidrig_fixed *pid, total sum) {
    const int32_t rounded = sum.whole + (sum.parts >> 8);
    uint16_t above = (uint16_t)rounded;
    if ((uint32_t)rounded >= pid->law.span) {
        above = rounded < 0 ? 0 : pid->law.span;
    }
    return pid->state.output = (int16_t)((uint16_t)pid->law.low + above);
}

static PIDRIG_APART int16_t step_large(pidrig_fixed *pid, int16_t setpoint, int16_t measurement) {
    const pidrig_fixed_law *const law = &pid->law;
    const difference error = subtract(law, setpoint, measurement);
    total sum = integrate(pid, product(&law->ki_ts, error));
    add_term(&sum, &law->kp, error);
    const difference fall = subtract(law, pid->state.measurement, measurement);
    pid->state.measurement = measurement;
    add_term(&sum, &law->kd_per_ts, fall);
    return finish(pid, sum);
}

/* Byte by byte, each product with the carry of the one before. */
PIDRIG_INLINE int32_t small_product(const pidrig_gain *gain, int8_t x) {
    const int16_t first = (int16_t)((uint8_t)gain->low * x);
    const int16_t second = (int16_t)((uint8_t)(gain->low >> 8) * x + (int8_t)(first >> 8));
    const int16_t third = (int16_t)(gain->high * x + (int8_t)(second >> 8));
    const union {
        uint8_t bytes[4]; /* little-endian, as the wire is */
        int32_t all;
    } product = {{(uint8_t)first, (uint8_t)second, (uint8_t)third, (uint8_t)(third >> 8)}};
    return product.all;
}

/* In 256ths. */
PIDRIG_INLINE int32_t small_term(const pidrig_gain *gain, int8_t x) {
    int32_t term = small_product(gain, x);
    for (uint8_t shift = gain->shift; --shift;) {
        term >>= 8;
    }
    return term;
}

/* With differences that fit a byte, as they do near the setpoint, each product fits 32 bits. */
static PIDRIG_APART int16_t step_small(pidrig_fixed *pid, int8_t error, int8_t fall) {
    const pidrig_fixed_law *const law = &pid->law;
    const int32_t growth = small_product(&law->ki_ts, error);
    uint32_t part = (uint32_t)growth;
    int16_t whole = growth < 0 ? -1 : 0;
    for (uint8_t shift = law->ki_ts.shift; shift < 4; shift++) {
        whole = (int16_t)((uint16_t)whole << 8 | (uint8_t)(part >> 24));
        part <<= 8;
    }
    part += pid->state.integral_part;
    if (part < pid->state.integral_part) {
        whole++;
    }
    uint16_t integral = pid->state.integral + (uint16_t)whole;
    const bool wrapped =
        whole < 0 ? integral > pid->state.integral : integral < pid->state.integral;
    if (wrapped || integral >= law->span) {
        integral = whole < 0 ? 0 : law->span;
        part = 0;
    }
    pid->state.integral = integral;
    pid->state.integral_part = part;

    int32_t sum = (int32_t)((uint32_t)integral << 8 | (uint8_t)(part >> 24)) + 128;
    if (error) {
        sum += small_term(&law->kp, error);
    }
    if (fall) {
        sum += small_term(&law->kd_per_ts, fall);
    }
    return finish(pid, (total){sum >> 8, 0});
}

/* Whether a - b is within 127 of zero. */
PIDRIG_INLINE bool is_small(int16_t a, int16_t b) {
    return (uint16_t)(a < b ? (uint16_t)b - (uint16_t)a : (uint16_t)a - (uint16_t)b) < 128;
}

int16_t pidrig_fixed_step(pidrig_fixed *pid, int16_t setpoint, int16_t measurement) {
    const int16_t last = pid->state.measurement;
    if (!is_small(setpoint, measurement) || !is_small(last, measurement)) {
        return step_large(pid, setpoint, measurement);
    }
    pid->state.measurement = measurement;
    const uint8_t flip = (uint8_t)pid->law.flip, now = (uint8_t)measurement ^ flip;
    return step_small(pid, (int8_t)(((uint8_t)setpoint ^ flip) - now),
                      (int8_t)(((uint8_t)last ^ flip) - now));
}

int16_t pidrig_fixed_step_options(pidrig_fixed *pid, int16_t setpoint, int16_t measurement) {
    const pidrig_fixed_law *const law = &pid->law;
    const difference error = subtract(law, setpoint, measurement);
    const difference fall = subtract(law, pid->state.measurement, measurement);
    pid->state.measurement = measurement;
    total sum =
        integrate(pid, add(product(&law->ki_ts, error), product(&law->kp_on_measurement, fall)));
    add_term(&sum, &law->kp, error);

    uint16_t *const stored = pid->state.derivative;
    const uint32_t low =
        (uint32_t)stored[1] * law->memory + ((uint32_t)stored[0] * law->memory >> 16);
    const amount kept = {(int16_t)stored[2] * (int32_t)law->memory + (int32_t)(low >> 16),
                         low << 16};
    const amount derivative = add(kept, product(&law->kd_per_ts, fall));
    stored[0] = (uint16_t)(derivative.part >> 16);
    stored[1] = (uint16_t)derivative.whole;
    stored[2] = (uint16_t)((uint32_t)derivative.whole >> 16);
    sum.whole += derivative.whole;
    sum.parts += stored[0] >> 8;
    return finish(pid, sum);
}

#endif
