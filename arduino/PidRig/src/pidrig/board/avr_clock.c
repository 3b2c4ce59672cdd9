/* The AVR port's clock, sample alarm and ADC.
 *
 * The alarm rings early, and its handler waits for the very tick. So another interrupt, unless it
 * takes longer than that lead, does not move the sample. It starts the conversion by a trigger,
 * which resets the ADC's clock, so that the sample-and-hold follows after a fixed time.
 *
 * That wait would take a seventh of the shortest period. So at short periods the timer itself gives
 * the trigger, if there is no sketch that could use the ADC meanwhile.
 */
#include "avr_board.h"
#ifdef PIDRIG_AVR_PORT

#include "../link/protocol.h"

/* At the shortest periods the alarm has no idle lap in which to wake the main loop. */
#define SAMPLES_PER_WAKING 4
#define TRIGGERS_PER_WAKING 16
/* For another stretch with interrupts off, the handler's own start, and setting the alarm. */
#ifdef PIDRIG_ENCODER /* and for one more edge, whose interrupt goes first */
#define LEAD_TICKS 76
#else
#define LEAD_TICKS 56
#endif
/* An alarm with more than this to go is one of the earlier laps. */
#define NEAR_TICKS 100
/* The longest that taking a byte from the USART delays the wait. */
#define RECEIVE_TICKS 8
/* The same for counting an edge. */
#define ENCODER_TICKS 10
/* For a conversion: 13 ADC clocks of 8 us, up to one more before they start, and the lead. */
#define ROOM_TICKS (14 * 16 + NEAR_TICKS)
/* From the look at the clock to the trigger, and then 2 ADC clocks and 3 cycles. */
#define HOLD_TICKS 34
#define TRIGGER_TICKS 32 /* The same from the trigger on. */

/* 125 kHz: full resolution needs 200 kHz or less. Writing ADIF clears an old result's flag. */
#define ADC_ON (_BV(ADEN) | _BV(ADIF) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0))
#define ADC_SAMPLING (ADC_ON | _BV(ADATE) | _BV(ADIE))
/* A switch from the first of these sources to the second is a trigger. INT0's flag stays clear, and
 * that of Timer1's overflow, or of Timer0's match A if the clock needs the former, stays set. */
#define SOURCE_CLEAR _BV(ADTS1)
#ifdef PIDRIG_CLOCK_ON_TIMER1
#define SOURCE_SET (_BV(ADTS1) | _BV(ADTS0))
#else
#define SOURCE_SET (_BV(ADTS2) | _BV(ADTS1))
#endif
/* A part may be on a Mega's A8 to A15. That bit of the pin's number goes to ADCSRB. */
#if PIDRIG_WIRING && defined(MUX5)
#define UPPER_PINS _BV(MUX5)
#else
#define UPPER_PINS 0
#endif
#ifdef __AVR_ATmega2560__
#define REFS_INTERNAL _BV(REFS1)
#define MUX_GROUND 0x1F
#else
#define REFS_INTERNAL (_BV(REFS1) | _BV(REFS0))
#define MUX_GROUND 0x0F
#endif

enum {
    IDLE,
    CONVERTING,
    TRIGGERING, /* The timer will start the conversion, or has. */
    ARMED
};

static struct {
    uint32_t now; /* first, and as of the last look at the timers */
    uint32_t due, taken;
    uint8_t pin, reference; /* the two parts of ADMUX */
    bool has_reference;
    uint8_t rough; /* Timer2 at that last look, or Timer1's high byte at the last tick */
    volatile bool slipped;
    volatile uint8_t stage, serial;
} alarm;

/* Each has ticks_left, begin_timers, restart_timers, ring_in, trigger_at and ALARM_vect. */
#ifdef PIDRIG_CLOCK_ON_TIMER1
#include "avr_timer1.h"
#else
#include "avr_three_timers.h"
#endif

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
        restart_timers(clock, pwm_bits);
        alarm.now = clock;
        alarm.rough = 0;
        alarm.slipped = false;
        pidrig_avr_pwm_resized();
    }
}

void pidrig_avr_clock_begin(void) {
    begin_timers();
    ADCSRA = ADC_ON | _BV(ADSC); /* The first conversion takes twice as long. */
}

static void discard_conversion(void) {
    if (PIDRIG_WITH_FIRMATA || PIDRIG_WITH_FEEDBACK) {
        pidrig_board_analog_read(MUX_GROUND);
        return;
    }
    /* Only the start of a run gets here, so no sample needs the ADC. */
    ADCSRA = ADC_ON; /* It may be running free. */
    loop_until_bit_is_clear(ADCSRA, ADSC);
    ADMUX = alarm.reference | MUX_GROUND;
    ADCSRA = ADC_ON | _BV(ADSC);
    loop_until_bit_is_clear(ADCSRA, ADSC);
}

PIDRIG_APART void pidrig_board_adc_reference(uint8_t reference) {
    if (reference != PIDRIG_VREF_UNUSED) {
        alarm.reference = reference == PIDRIG_VREF_SUPPLY     ? _BV(REFS0)
                          : reference == PIDRIG_VREF_INTERNAL ? REFS_INTERNAL
                                                              : 0;
        alarm.has_reference = true;
        discard_conversion(); /* The first result after a switch may be wrong. */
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
    ring_in(left);
    alarm.stage = ARMED;
    sei();
    return true;
}

bool pidrig_board_sample_soon(uint32_t due) {
    if (!CAN_TRIGGER) {
        return false;
    }
    alarm.taken = due;
    cli();
    if (ADCSRA & _BV(ADSC) || !trigger_at((uint16_t)due - TRIGGER_TICKS)) {
        sei();
        return false;
    }
    ADCSRA = ADC_SAMPLING;
    alarm.stage = TRIGGERING;
    sei();
    alarm.serial++;
    return true;
}

void pidrig_board_cancel_sample(void) {
    alarm.stage = IDLE;
    if (CAN_TRIGGER) { /* The alarm's laps also wake the main loop. */
        TIMSK0 |= _BV(OCIE0A);
    }
}

bool pidrig_avr_adc_has_room(void) {
    const uint8_t stage = alarm.stage;
    /* A sleep just as a sample's conversion ends would start one, in the way of a trigger. */
    return stage == ARMED ? ticks_left() > ROOM_TICKS : !CAN_TRIGGER || stage == IDLE;
}

bool pidrig_avr_has_time(uint16_t ticks) {
    const uint8_t interrupts = pidrig_board_lock();
    const bool free = alarm.stage == ARMED && ticks_left() > ticks;
    pidrig_board_unlock(interrupts);
    return free;
}

ISR(ALARM_vect) {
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
        pidrig_avr_keep_receiving();
    }
    const uint8_t upper = alarm.pin & UPPER_PINS;
    ADMUX = alarm.reference | (alarm.pin ^ upper);
    ADCSRB = SOURCE_CLEAR | upper;
    const uint8_t target = (uint8_t)(left > 0 ? alarm.due : alarm.now);
#ifdef PIDRIG_ENCODER /* Three edges in this wait would look like one the other way. */
    pidrig_encoder_poll();
    while ((int8_t)(target - TCNT1L) > RECEIVE_TICKS + ENCODER_TICKS) {
        pidrig_avr_keep_receiving();
        pidrig_encoder_poll();
    }
#endif
    while ((int8_t)(target - TCNT1L) > RECEIVE_TICKS) {
        pidrig_avr_keep_receiving();
    }
    uint8_t fine;
    do {
        fine = TCNT1L;
    } while ((int8_t)(fine - target) < 0);
    ADCSRA = ADC_SAMPLING;
    ADCSRB = SOURCE_SET | upper;
    alarm.taken = alarm.now + (uint8_t)(fine - (uint8_t)alarm.now + HOLD_TICKS);
    alarm.stage = CONVERTING;
    alarm.serial++;
    /* In case the sketch uses one of those flags. The hold is then within 4 us of its time. */
    ADCSRA = ADC_SAMPLING | _BV(ADSC);
}

/* The main loop may be away for longer than the clock can go without a look. */
PIDRIG_INLINE bool is_time_to_wake(void) {
    if (!CAN_TRIGGER || alarm.stage != TRIGGERING) {
        return !(alarm.serial % SAMPLES_PER_WAKING);
    }
    if (alarm.serial % TRIGGERS_PER_WAKING) {
        return false;
    }
    pidrig_board_now();
    return true;
}

ISR(ADC_vect, PIDRIG_AVR_NESTING) {
    pidrig_avr_enter();
    ADCSRA = ADC_ON; /* The conversions that sleep starts must not interrupt. */
    if (UPPER_PINS) {
        ADCSRB = SOURCE_SET;
    }
    const uint8_t stage = alarm.stage;
    if (stage == CONVERTING || (CAN_TRIGGER && stage == TRIGGERING)) {
        alarm.stage = IDLE;
        const bool work = pidrig_on_sample(alarm.taken, ADC);
        if (is_time_to_wake() || work) {
            pidrig_avr_woken = true;
        }
    }
    pidrig_avr_leave(false);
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
