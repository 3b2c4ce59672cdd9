/* The virtual Uno's pins. A pin's duty is read from the registers, as a load would average it. */
#include <string.h>

#include <avr_adc.h>
#include <avr_ioport.h>

#include "channel.h"
#include "uno.h"

#define PINS 20
#define MILLIVOLTS 5000

enum {
    DDRB = 0x24,
    DDRC = 0x27,
    DDRD = 0x2A, /* each PORT follows its DDR */
    TCCR0A = 0x44,
    TCCR1A = 0x80,
    TCCR2A = 0xB0,
    OCR0A = 0x47,
    OCR0B = 0x48,
    OCR1A = 0x88,
    OCR1B = 0x8A,
    OCR2A = 0xB3,
    OCR2B = 0xB4
};

/* A pin's port and bit. If a timer can drive it: that timer's first control register, the shift of
 * its COM bits there, and its OCR. */
typedef struct {
    char port;
    uint8_t bit, control, shift, compare;
} pin_place;

/* clang-format off */
static const pin_place uno_pins[PINS] = {
    [2] = {'D', 2, 0, 0, 0},          [3] = {'D', 3, TCCR2A, 4, OCR2B},  [4] = {'D', 4, 0, 0, 0},
    [5] = {'D', 5, TCCR0A, 4, OCR0B}, [6] = {'D', 6, TCCR0A, 6, OCR0A},  [7] = {'D', 7, 0, 0, 0},
    [8] = {'B', 0, 0, 0, 0},          [9] = {'B', 1, TCCR1A, 6, OCR1A},  [10] = {'B', 2, TCCR1A, 4, OCR1B},
    [11] = {'B', 3, TCCR2A, 6, OCR2A}, [12] = {'B', 4, 0, 0, 0},         [13] = {'B', 5, 0, 0, 0},
    [14] = {'C', 0, 0, 0, 0},         [15] = {'C', 1, 0, 0, 0},          [16] = {'C', 2, 0, 0, 0},
    [17] = {'C', 3, 0, 0, 0},         [18] = {'C', 4, 0, 0, 0},          [19] = {'C', 5, 0, 0, 0}};

/* Of the Mega, only these are watched. */
static const pin_place mega_pins[PINS] = {
    [10] = {'B', 4, TCCR2A, 6, OCR2A}, [11] = {'B', 5, TCCR1A, 6, OCR1A},
    [12] = {'B', 6, TCCR1A, 4, OCR1B}, [13] = {'B', 7, 0, 0, 0}};
/* clang-format on */

static const pin_place *outputs;

static const uint8_t watched[] = {DDRB,     DDRB + 1, DDRC,   DDRC + 1, DDRD,
                                  DDRD + 1, TCCR0A,   TCCR1A, TCCR2A,   OCR0A,
                                  OCR0B,    OCR1A,    OCR1B,  OCR2A,    OCR2B};

static struct {
    avr_io_write_t write;
    void *param;
} simavr_hooks[sizeof watched];

static float duties[PINS];
static bool output_owed;

static uint8_t ddr_of(uint8_t pin) {
    return (uint8_t)(DDRB + 3 * (outputs[pin].port - 'B'));
}

/* Fast or phase-correct PWM with a fixed TOP. */
static float pwm_duty(const uint8_t *data, uint8_t pin) {
    const uint8_t control = outputs[pin].control, wgm = data[control] & 3;
    const bool wide = control == TCCR1A;
    const bool fast = wide ? data[control + 1] & 0x08 : wgm == 3;
    const unsigned top = wide ? (128u << wgm) - 1 : 255;
    const uint8_t *ocr = data + outputs[pin].compare;
    const unsigned compare = (ocr[0] | (wide ? ocr[1] << 8 : 0)) & top;
    const float duty = fast ? (compare + 1.0f) / (top + 1) : (float)compare / top;
    return data[control] >> outputs[pin].shift & 1 ? 1 - duty : duty;
}

static float duty_of(const uint8_t *data, uint8_t pin) {
    const uint8_t ddr = ddr_of(pin), control = outputs[pin].control;
    if (!(data[ddr] >> outputs[pin].bit & 1)) {
        return FLOATING;
    }
    if (control && data[control] >> outputs[pin].shift & 2 && data[control] & 3) {
        return pwm_duty(data, pin);
    }
    return data[ddr + 1] >> outputs[pin].bit & 1;
}

/* The first write of the loop's output mode after a conversion is reported even if the duty stays,
 * as the time of that sample's output. */
static void report(const avr_t *avr, avr_io_addr_t address) {
    for (uint8_t pin = 2; pin < PINS; pin++) {
        const float duty = outputs[pin].port ? duty_of(avr->data, pin) : FLOATING;
        if (duty != duties[pin] ||
            (outputs[pin].compare == OCR1A && address == TCCR1A && output_owed)) {
            output_owed &= address != TCCR1A;
            duties[pin] = duty;
            channel_drive(avr->cycle, pin, duty);
        }
    }
}

static void on_write(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
    const size_t index = (size_t)((const uint8_t *)param - watched);
    if (simavr_hooks[index].write) {
        simavr_hooks[index].write(avr, address, value, simavr_hooks[index].param);
    } else {
        avr->data[address] = value;
    }
    report(avr, address);
}

/* simavr samples when the result is read and scales by 1023. So the voltage is set as the
 * conversion starts, to the lowest that gives the wanted counts. */
static void on_conversion(avr_irq_t *irq, uint32_t value, void *param) {
    avr_t *avr = param;
    avr_adc_mux_t mux = {0};
    (void)irq;
    memcpy(&mux, &value, sizeof value);
    if (mux.kind == ADC_MUX_SINGLE) {
        output_owed = true;
        const uint32_t counts = channel_sense(avr->cycle, (uint8_t)mux.src);
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + mux.src),
                      (counts * MILLIVOLTS + 1022) / 1023);
    }
}

void pins_attach(avr_t *avr) {
    outputs = is_mega(avr) ? mega_pins : uno_pins;
    avr->vcc = avr->avcc = avr->aref = MILLIVOLTS;
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            on_conversion, avr);
    for (size_t i = 0; i < sizeof watched; i++) {
        const int io = AVR_DATA_TO_IO(watched[i]);
        simavr_hooks[i].write = avr->io[io].w.c;
        simavr_hooks[i].param = avr->io[io].w.param;
        avr->io[io].w.c = on_write;
        avr->io[io].w.param = (void *)&watched[i];
    }
    for (int pin = 0; pin < PINS; pin++) {
        duties[pin] = FLOATING;
    }
}

void pins_reset(avr_t *avr) {
    report(avr, 0);
}

void pins_set_input(avr_t *avr, uint8_t pin, int level) {
    if (pin < PINS && outputs[pin].port) {
        avr_raise_irq(
            avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(outputs[pin].port), outputs[pin].bit),
            level);
    }
}
