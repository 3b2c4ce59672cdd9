/* The ADC. A conversion starts on an edge of the ADC's clock, which locks its channel and its
 * reference. It takes its input a little later, at the sample-and-hold. */
#include <math.h>

#include <sim_interrupts.h>

#include "chip.h"
#include "counter.h"

#define TOP_COUNT 1023
#define BANDGAP_VOLTS 1.1
/* What the ATmega328P's temperature sensor gives at 25 degrees. */
#define DIE_VOLTS 0.314
#define TRIGGER_SYNC_CYCLES 3
#define EIFR 0x3C

enum {
    ADCL = 0x78,
    ADCH,
    ADCSRA,
    ADCSRB,
    ADMUX
};

enum {
    /* ADCSRA */
    ADEN = 0x80,
    ADSC = 0x40,
    ADATE = 0x20,
    ADIF = 0x10,
    /* ADCSRB */
    MUX5 = 0x08,
    ADTS = 0x07,
    /* ADMUX */
    ADLAR = 0x20
};

enum {
    FREE_RUNNING = 0,
    TRIGGER_INT0 = 2
};

/* The datasheet's table of conversion times, in halves of the ADC's clock from the start. */
enum {
    HOLD_HALVES = 3,
    FIRST_HOLD_HALVES = 27,
    HOLD_TO_END_HALVES = 23
};

typedef struct {
    uint8_t mux;
    bool upper; /* MUX5 */
    bool owed;  /* The counts are not yet worked out. */
    uint16_t counts;
    uint64_t held_at;
} conversion;

static avr_int_vector_t vector;
static struct {
    bool warm;   /* The first conversion after ADEN takes 25 clocks. */
    bool locked; /* from a read of ADCL to that of ADCH */
    bool by_sleep;
    enum {
        STARTING,
        SAMPLING,
        CONVERTING
    } stage;
    uint64_t origin; /* a rising edge of the ADC's clock */
    conversion present, result;
} adc;

static avr_cycle_count_t half_clock(void) {
    const int setting = chip->data[ADCSRA] & 7;
    return setting ? 1u << (setting - 1) : 1;
}

static double reference_volts(int choice) {
    const double internal = is_mega(chip) && choice == 3 ? 2.56 : BANDGAP_VOLTS;
    return choice == 0 ? analog_aref() : choice == 1 ? SUPPLY_VOLTS : internal;
}

/* A Mega's differential channels read 0. */
static void convert(conversion *self) {
    const bool mega = is_mega(chip);
    const uint8_t mux = self->mux & (mega ? 0x1F : 0x0F);
    const double reference = reference_volts(self->mux >> 6);
    double volts = mux == (mega ? 0x1E : 0x0E) ? BANDGAP_VOLTS : mux == 8 && !mega ? DIE_VOLTS : 0;
    if (mux < 8) {
        const uint8_t channel = mega && self->upper ? 8 + mux : mux;
        host_wiring_on_hold(self->held_at);
        volts = analog_volts(channel, (mega ? 54 : 14) + channel, reference);
    }
    self->counts = (uint16_t)fmin(fmax(round(volts / reference * (TOP_COUNT + 1)), 0), TOP_COUNT);
    self->owed = false;
}

/* Returns the cycles until the hold. */
static avr_cycle_count_t lock_channel(void) {
    const int halves = adc.warm ? HOLD_HALVES : FIRST_HOLD_HALVES;
    adc.present = (conversion){.mux = chip->data[ADMUX], .upper = chip->data[ADCSRB] & MUX5};
    adc.stage = SAMPLING;
    adc.warm = true;
    return halves * half_clock();
}

static avr_cycle_count_t on_stage(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)unused;
    if (adc.stage == STARTING) {
        return when + lock_channel();
    }
    if (adc.stage == SAMPLING) {
        /* Most conversions that sleep starts are never read. Those must not count as the sketch's
         * reading its sensor, and asking the host is slow. */
        adc.present.owed = adc.by_sleep;
        adc.present.held_at = when;
        if (!adc.present.owed) {
            convert(&adc.present);
        }
        adc.stage = CONVERTING;
        return when + HOLD_TO_END_HALVES * half_clock();
    }
    if (!adc.locked) {
        adc.result = adc.present;
    }
    avr_raise_interrupt(avr, &vector);
    if (avr->data[ADCSRA] & ADATE && (avr->data[ADCSRB] & ADTS) == FREE_RUNNING) {
        return when + lock_channel();
    }
    avr->data[ADCSRA] &= ~ADSC;
    return 0;
}

static bool is_idle(void) {
    return (chip->data[ADCSRA] & (ADEN | ADSC)) == ADEN;
}

static void start_at(uint64_t cycle, bool by_sleep) {
    chip->data[ADCSRA] |= ADSC;
    adc.stage = STARTING;
    adc.by_sleep = by_sleep;
    avr_cycle_timer_register(chip, cycle - chip->cycle, on_stage, NULL);
}

static void start_on_next_edge(bool by_sleep) {
    if (is_idle()) {
        const avr_cycle_count_t clock = 2 * half_clock();
        start_at(chip->cycle + clock - (chip->cycle - adc.origin) % clock, by_sleep);
    }
}

/* A trigger resets the prescaler, whose first rising edge comes half a clock later. So the hold is
 * 2 clocks after it, and the end 13.5. */
void adc_trigger(uint64_t cycle) {
    if (is_idle()) {
        const uint64_t edge = cycle + TRIGGER_SYNC_CYCLES + half_clock();
        adc.origin = edge > chip->cycle ? edge : chip->cycle;
        start_at(adc.origin, false);
    }
}

static const uint8_t timer_sources[2][8] = {{[3] = MATCH_A, [4] = OVERFLOW},
                                            {[5] = MATCH_A << 1, [6] = OVERFLOW, [7] = CAPTURE}};

uint8_t adc_triggers(uint8_t timer) {
    const bool automatic = timer < 2 && chip->data[ADCSRA] & ADATE;
    return automatic ? timer_sources[timer][chip->data[ADCSRB] & ADTS] : 0;
}

void adc_on_int0(void) {
    const bool chosen = chip->data[ADCSRA] & ADATE && (chip->data[ADCSRB] & ADTS) == TRIGGER_INT0;
    if (chosen && !(chip->data[EIFR] & 1)) {
        adc_trigger(chip->cycle);
    }
}

static bool source_is_set(uint8_t source) {
    const uint8_t timer = !timer_sources[0][source];
    return source == TRIGGER_INT0 ? chip->data[EIFR] & 1
                                  : timers_flags(timer) & timer_sources[timer][source];
}

void adc_on_sleep(uint8_t mode) {
    if (mode == SLEEP_IDLE || mode == SLEEP_ADC) {
        start_on_next_edge(true);
    }
}

static uint8_t read_result(avr_t *avr, avr_io_addr_t address, void *unused) {
    (void)unused;
    if (adc.result.owed) {
        convert(&adc.result);
    }
    adc.locked = address == ADCL;
    const int adjusted = adc.result.counts << (avr->data[ADMUX] & ADLAR ? 6 : 0);
    return (uint8_t)(adc.locked ? adjusted : adjusted >> 8);
}

/* A switch from a source whose flag is clear to one whose flag is set is a trigger too. */
static void write_source(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    const bool automatic = avr->data[ADCSRA] & ADATE;
    const bool rises =
        automatic && !source_is_set(avr->data[ADCSRB] & ADTS) && source_is_set(value & ADTS);
    avr->data[ADCSRB] = value;
    if (rises) {
        adc_trigger(avr->cycle);
    }
    if (automatic) {
        timers_replan();
    }
}

static void write_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    const uint8_t old = avr->data[ADCSRA], busy = value & ADEN ? old & ADSC : 0;
    if (value & ~old & ADATE) { /* A flag that was set earlier is no trigger. */
        timers_flags(0);
        timers_flags(1);
    }
    avr->data[ADCSRA] = (value & ~(ADSC | ADIF)) | busy | (old & ~value & ADIF);
    interrupt_refresh(&vector);
    if (!(old & ADEN)) {
        adc.origin = avr->cycle;
    }
    if (!(value & ADEN)) {
        adc.warm = false;
        avr_cycle_timer_cancel(avr, on_stage, NULL);
    } else if (value & ADSC) {
        start_on_next_edge(false);
    }
    if (value & ~old & ADATE) {
        timers_replan();
    }
}

void adc_attach(void) {
    interrupt_define(&vector, is_mega(chip) ? 29 : 21, ADCSRA, 4, ADCSRA, 3);
    register_take(ADCL, read_result, NULL, NULL);
    register_take(ADCH, read_result, NULL, NULL);
    register_take(ADCSRA, NULL, write_control, NULL);
    register_take(ADCSRB, NULL, write_source, NULL);
    register_take(ADMUX, NULL, NULL, NULL);
}

void adc_reset(void) {
    adc.warm = adc.locked = false;
    adc.result = (conversion){0};
}
