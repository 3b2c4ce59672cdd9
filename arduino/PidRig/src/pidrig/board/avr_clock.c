/* The AVR port's clock, sample alarm and ADC.
 *
 * 10-bit PWM needs Timer1, and no other timer has more than 8 bits, so three timers share the work:
 *
 *   Timer1  the output's PWM. Its low byte counts the clock's ticks, and wraps after 128 us.
 *   Timer2  counts 128 ticks at a time. With it the clock stays exact for 16 ms without interrupts.
 *   Timer0  still runs millis(). Its compare match A is the alarm, once in each lap of 1024 us.
 *
 * The alarm rings early, and its handler waits for the very tick. So another interrupt, unless it
 * takes longer than that lead, does not move the sample. It starts the conversion by a trigger,
 * which resets the ADC's clock, so that the sample-and-hold follows after a fixed time.
 */
#include "avr_board.h"
#ifdef PIDRIG_AVR_PORT

#include <stddef.h>

#include "../link/protocol.h"

#define TICKS_PER_ALARM_COUNT 8
/* At the shortest periods the alarm has no idle lap in which to wake the main loop. */
#define SAMPLES_PER_WAKING 4
/* For another stretch with interrupts off, the handler's own start, and setting the alarm. */
#define LEAD_TICKS 56
/* An alarm with more than this to go is one of the earlier laps. */
#define NEAR_TICKS 100
/* The longest that taking a byte from the USART delays the wait. */
#define RECEIVE_TICKS 8
/* For a conversion: 13 ADC clocks of 8 us, up to one more before they start, and the lead. */
#define ROOM_TICKS (14 * 16 + NEAR_TICKS)
/* From the look at the clock to the trigger, and then 2 ADC clocks and 3 cycles. */
#define HOLD_TICKS 34

/* 125 kHz: full resolution needs 200 kHz or less. Writing ADIF clears an old result's flag. */
#define ADC_ON (_BV(ADEN) | _BV(ADIF) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0))
#define ADC_SAMPLING (ADC_ON | _BV(ADATE) | _BV(ADIE))
/* A switch from the first of these sources to the second is a trigger. INT0's flag stays clear, and
 * that of Timer1's overflow stays set. */
#define SOURCE_CLEAR _BV(ADTS1)
#define SOURCE_SET (_BV(ADTS2) | _BV(ADTS1))
#ifdef __AVR_ATmega2560__
#define REFS_INTERNAL _BV(REFS1)
#define MUX_GROUND 0x1F
#else
#define REFS_INTERNAL (_BV(REFS1) | _BV(REFS0))
#define MUX_GROUND 0x0F
#endif

enum {
    IDLE,
    ARMED,
    CONVERTING
};

static struct {
    uint32_t now; /* first, and as of the last look at the timers */
    uint32_t due, taken;
    uint8_t pin, reference; /* the two parts of ADMUX */
    bool has_reference;
    uint8_t rough; /* Timer2 at that last look */
    volatile bool slipped;
    volatile uint8_t stage, serial;
} alarm;
#define AT(member) offsetof(__typeof__(alarm), member)

/* Bring `now` up to date, and return how far `due` is ahead of it. Interrupts are off, and the
 * alarm's lead has to cover this twice. In C it takes 85 cycles; this takes 61.
 *
 * An overflow of Timer2 that its count does not show means a whole lap, or more, without a look.
 * The counts on either side of an overflow prove nothing. */
static PIDRIG_APART int32_t ticks_left(void) {
    register int32_t left __asm__("r22");
    __asm__ volatile("in r0, %[flags]\n"
                     "lds r22, %[fine]\n"
                     "lds r23, %[rough]\n"
                     "ldi r24, 1 << %[overflow]\n"
                     "out %[flags], r24\n"
                     "ldd r25, Z + %[last]\n"
                     "std Z + %[last], r23\n"
                     "mov r26, r23\n"
                     /* As pidrig_board_ticks. */
                     "ldi r24, 128\n"
                     "lsr r23\n"
                     "ror r24\n"
                     "sub r22, r24\n"
                     "sbrc r22, 7\n"
                     "dec r23\n"
                     "add r22, r24\n"
                     "adc r23, __zero_reg__\n"
                     /* The ticks that have passed. */
                     "ld r18, Z\n"
                     "ldd r19, Z + 1\n"
                     "ldd r20, Z + 2\n"
                     "ldd r21, Z + 3\n"
                     "sub r22, r18\n"
                     "sbc r23, r19\n"
                     "andi r23, 0x7F\n"
                     "sbrs r0, %[overflow]\n"
                     "rjmp 1f\n"
                     "inc r26\n"
                     "cp r25, r26\n"
                     "brsh 1f\n"
                     "tst r25\n"
                     "breq 1f\n"
                     "ori r23, 0x80\n"
                     "ldi r24, 1\n"
                     "std Z + %[slipped], r24\n"
                     "1: add r18, r22\n"
                     "adc r19, r23\n"
                     "adc r20, __zero_reg__\n"
                     "adc r21, __zero_reg__\n"
                     "st Z, r18\n"
                     "std Z + 1, r19\n"
                     "std Z + 2, r20\n"
                     "std Z + 3, r21\n"
                     "ldd r22, Z + %[due]\n"
                     "ldd r23, Z + %[due] + 1\n"
                     "ldd r24, Z + %[due] + 2\n"
                     "ldd r25, Z + %[due] + 3\n"
                     "sub r22, r18\n"
                     "sbc r23, r19\n"
                     "sbc r24, r20\n"
                     "sbc r25, r21\n"
                     : "=&r"(left)
                     : "z"(&alarm), [flags] "I"(_SFR_IO_ADDR(TIFR2)), [overflow] "I"(TOV2),
                       [fine] "n"(_SFR_MEM_ADDR(TCNT1L)), [rough] "n"(_SFR_MEM_ADDR(TCNT2)),
                       [last] "I"(AT(rough)), [slipped] "I"(AT(slipped)), [due] "I"(AT(due))
                     : "r18", "r19", "r20", "r21", "r26", "memory");
    return left;
}

uint32_t pidrig_board_now(void) {
    const uint8_t interrupts = pidrig_board_lock();
    ticks_left();
    const uint32_t now = alarm.now;
    pidrig_board_unlock(interrupts);
    return now;
}

bool pidrig_board_clock_slipped(void) {
    return alarm.slipped;
}

void pidrig_board_restart(uint32_t clock, uint8_t pwm_bits) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        /* Fast PWM, mode 5 or 7. The compare outputs stay connected as they are. */
        TCCR1A = (TCCR1A & 0xF0) | _BV(WGM10) | (pwm_bits == 10 ? _BV(WGM11) : 0);
        TCCR1B = _BV(WGM12) | _BV(CS11);
        GTCCR = _BV(PSRASY);
        TCNT2 = 0;
        TCNT1 = 0;
        alarm.now = clock;
        alarm.rough = 0;
        alarm.slipped = false;
        pidrig_avr_pwm_resized();
    }
}

void pidrig_avr_clock_begin(void) {
    TCCR2A = _BV(WGM21) | _BV(WGM20);
    TCCR2B = _BV(CS22) | _BV(CS21) | _BV(CS20);
    pidrig_board_restart(0, 8);
    /* Normal mode overflows as often as the core's PWM mode, but does not buffer OCR0A. */
    TCCR0A = 0;
    TIMSK0 |= _BV(OCIE0A);
    ADCSRA = ADC_ON | _BV(ADSC); /* The first conversion takes twice as long. */
}

PIDRIG_APART void pidrig_board_adc_reference(uint8_t reference) {
    if (reference != PIDRIG_VREF_UNUSED) {
        alarm.reference = reference == PIDRIG_VREF_SUPPLY     ? _BV(REFS0)
                          : reference == PIDRIG_VREF_INTERNAL ? REFS_INTERNAL
                                                              : 0;
        alarm.has_reference = true;
        pidrig_board_analog_read(MUX_GROUND); /* The first result after a switch may be wrong. */
    }
}

bool pidrig_board_sample_at(uint32_t due, uint8_t analog_pin) {
    alarm.due = due - HOLD_TICKS;
    alarm.pin = analog_pin;
    cli();
    const int32_t left = ticks_left();
    if (left <= 0) {
        sei();
        return false;
    }
    /* Timer0 may count once between the read and the write, and a match that has passed is a lap
     * late. */
    const uint16_t wait = (uint16_t)left - LEAD_TICKS;
    const bool soon = left < LEAD_TICKS + TICKS_PER_ALARM_COUNT;
    const uint8_t counts = soon ? 1 : (uint8_t)(wait / TICKS_PER_ALARM_COUNT);
    OCR0A = TCNT0 + counts;
    alarm.stage = ARMED;
    sei();
    return true;
}

void pidrig_board_cancel_sample(void) {
    alarm.stage = IDLE;
}

bool pidrig_avr_adc_has_room(void) {
    return alarm.stage != ARMED || ticks_left() > ROOM_TICKS;
}

/* At 1 Mbaud the USART's buffer lasts 20 us, about as long as the alarm's handler. */
PIDRIG_INLINE void keep_receiving(void) {
    if (UCSR0A & _BV(RXC0)) {
        pidrig_avr_receive();
    }
}

ISR(TIMER0_COMPA_vect) {
    int32_t left;
    /* A conversion that the sketch has started must end first, or it would pass for the sample. */
    for (;;) {
        left = ticks_left();
        if (alarm.stage != ARMED || left > NEAR_TICKS) {
            pidrig_avr_woken = true;
            return;
        }
        if (!(ADCSRA & _BV(ADSC))) {
            break;
        }
        ADCSRA = ADC_ON; /* It may be running free. */
        keep_receiving();
    }
    ADMUX = alarm.reference | alarm.pin;
    ADCSRB = SOURCE_CLEAR;
    const uint8_t target = (uint8_t)(left > 0 ? alarm.due : alarm.now);
    while ((int8_t)(target - TCNT1L) > RECEIVE_TICKS) {
        keep_receiving();
    }
    uint8_t fine;
    do {
        fine = TCNT1L;
    } while ((int8_t)(fine - target) < 0);
    ADCSRA = ADC_SAMPLING;
    ADCSRB = SOURCE_SET;
    alarm.taken = alarm.now + (uint8_t)(fine - (uint8_t)alarm.now + HOLD_TICKS);
    alarm.stage = CONVERTING;
    alarm.serial++;
    /* In case the sketch uses one of those flags. The hold is then within 4 us of its time. */
    ADCSRA = ADC_SAMPLING | _BV(ADSC);
}

ISR(ADC_vect, ISR_NOBLOCK) {
    ADCSRA = ADC_ON; /* The conversions that sleep starts must not interrupt. */
    if (alarm.stage == CONVERTING) {
        alarm.stage = IDLE;
        if (pidrig_on_sample(alarm.taken, ADC) || !(alarm.serial % SAMPLES_PER_WAKING)) {
            pidrig_avr_woken = true;
        }
    }
}

int16_t pidrig_board_analog_read(uint8_t analog_pin) {
    if (!alarm.has_reference) {
        pidrig_board_adc_reference(PIDRIG_VREF_SUPPLY);
    }
    while ((ADCSRA & (_BV(ADSC) | _BV(ADATE))) == _BV(ADSC)) { /* one that sleep has started */
    }
    const uint8_t serial = alarm.serial;
    bool started = false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (alarm.stage != CONVERTING && pidrig_avr_adc_has_room() && !(ADCSRA & _BV(ADSC))) {
            ADMUX = alarm.reference | analog_pin;
            ADCSRA = ADC_ON | _BV(ADSC);
            started = true;
        }
    }
    if (!started) {
        return -1;
    }
    while (ADCSRA & _BV(ADSC)) {
    }
    uint16_t counts;
    /* Between the reads of its two bytes the register is locked, and would lose a sample. */
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        counts = ADC;
    }
    return serial == alarm.serial ? (int16_t)counts : -1;
}

uint16_t pidrig_board_period_for(uint16_t uno_us) {
    return uno_us;
}

#endif
