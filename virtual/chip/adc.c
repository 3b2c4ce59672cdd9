/* The ADC. It takes its input as a conversion starts. */
#include <math.h>

#include <sim_interrupts.h>

#include "chip.h"
#include "counter.h"

#define TOP_COUNT 1023
#define BANDGAP_VOLTS 1.1
/* What the ATmega328P's temperature sensor gives at 25 degrees. */
#define DIE_VOLTS 0.314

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
    /* ADMUX */
    ADLAR = 0x20
};

static avr_int_vector_t vector;
static struct {
    bool warm;   /* The first conversion after ADEN takes 25 clocks. */
    bool locked; /* from a read of ADCL to that of ADCH */
    uint16_t held, result;
} adc;

static double reference_volts(void) {
    const int choice = chip->data[ADMUX] >> 6;
    const double internal = is_mega(chip) && choice == 3 ? 2.56 : BANDGAP_VOLTS;
    return choice == 0 ? analog_aref() : choice == 1 ? SUPPLY_VOLTS : internal;
}

/* A Mega's differential channels read 0. */
static uint16_t convert(void) {
    const bool mega = is_mega(chip);
    const uint8_t mux = chip->data[ADMUX] & (mega ? 0x1F : 0x0F);
    const double reference = reference_volts();
    double volts = mux == (mega ? 0x1E : 0x0E) ? BANDGAP_VOLTS : mux == 8 && !mega ? DIE_VOLTS : 0;
    if (mux < 8) {
        const uint8_t channel = mega && chip->data[ADCSRB] & MUX5 ? 8 + mux : mux;
        volts = analog_volts(channel, (mega ? 54 : 14) + channel, reference);
    }
    return (uint16_t)fmin(fmax(round(volts / reference * (TOP_COUNT + 1)), 0), TOP_COUNT);
}

static avr_cycle_count_t hold(void) {
    const int setting = chip->data[ADCSRA] & 7;
    const avr_cycle_count_t clocks = adc.warm ? 13 : 25;
    adc.warm = true;
    adc.held = convert();
    return clocks << (setting ? setting : 1);
}

static avr_cycle_count_t on_done(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)unused;
    if (!adc.locked) {
        adc.result = adc.held;
    }
    avr_raise_interrupt(avr, &vector);
    if (avr->data[ADCSRA] & ADATE && !(avr->data[ADCSRB] & 7)) { /* free running */
        return when + hold();
    }
    avr->data[ADCSRA] &= ~ADSC;
    return 0;
}

void adc_trigger(void) {
    if ((chip->data[ADCSRA] & (ADEN | ADSC)) == ADEN) {
        chip->data[ADCSRA] |= ADSC;
        avr_cycle_timer_register(chip, hold(), on_done, NULL);
    }
}

uint8_t adc_triggers(uint8_t timer) {
    static const uint8_t sources[2][8] = {{[3] = MATCH_A, [4] = OVERFLOW},
                                          {[5] = MATCH_A << 1, [6] = OVERFLOW, [7] = CAPTURE}};
    return timer < 2 && chip->data[ADCSRA] & ADATE ? sources[timer][chip->data[ADCSRB] & 7] : 0;
}

void adc_on_sleep(uint8_t mode) {
    if (mode == SLEEP_ADC) {
        adc_trigger();
    }
}

static uint8_t read_result(avr_t *avr, avr_io_addr_t address, void *unused) {
    (void)unused;
    adc.locked = address == ADCL;
    return (uint8_t)(adc.result << (avr->data[ADMUX] & ADLAR ? 6 : 0) >> (adc.locked ? 0 : 8));
}

static void write_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)unused;
    const uint8_t old = avr->data[ADCSRA];
    if (address == ADCSRB) {
        avr->data[ADCSRB] = value;
    } else {
        const uint8_t busy = value & ADEN ? old & ADSC : 0;
        avr->data[ADCSRA] = (value & ~(ADSC | ADIF)) | busy | (old & ~value & ADIF);
        interrupt_refresh(&vector);
        if (!(value & ADEN)) {
            adc.warm = false;
            avr_cycle_timer_cancel(avr, on_done, NULL);
        } else if (value & ADSC) {
            adc_trigger();
        }
    }
    if ((old | avr->data[ADCSRA]) & ADATE) {
        timers_replan();
    }
}

void adc_attach(void) {
    interrupt_define(&vector, is_mega(chip) ? 29 : 21, ADCSRA, 4, ADCSRA, 3);
    register_take(ADCL, read_result, NULL, NULL);
    register_take(ADCH, read_result, NULL, NULL);
    register_take(ADCSRA, NULL, write_control, NULL);
    register_take(ADCSRB, NULL, write_control, NULL);
    register_take(ADMUX, NULL, NULL, NULL);
}

void adc_reset(void) {
    adc.warm = adc.locked = false;
    adc.result = 0;
}
