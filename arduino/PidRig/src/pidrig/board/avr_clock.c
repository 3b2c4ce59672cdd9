/* The AVR port's clock, sample alarm and ADC.
 *
 * 10-bit PWM needs Timer1, and no other timer has more than 8 bits, so three timers share the work:
 *
 *   Timer1  the output's PWM. Its low byte counts the clock's ticks, and wraps after 128 us.
 *   Timer2  counts 128 ticks at a time. With it the clock stays exact for 16 ms without interrupts.
 *   Timer0  still runs millis(). Its compare match A is the alarm, once in each lap of 1024 us.
 *
 * The alarm rings early, and its handler waits for the very tick. So another interrupt, unless it
 * takes longer than that lead, does not move the sample.
 */
#include "avr_board.h"
#ifdef PIDRIG_AVR_PORT

#include "../link/protocol.h"

#define TICKS_PER_ALARM_COUNT 8
/* At the shortest periods the alarm has no idle lap in which to wake the main loop. */
#define SAMPLES_PER_WAKING 4
#define LEAD_TICKS 34
/* An alarm with more than this to go is one of the earlier laps. */
#define NEAR_TICKS 100
/* The longest that taking a byte from the USART delays the wait. */
#define RECEIVE_TICKS 8
/* 13 ADC clocks of 8 us, up to one more before they start, and the alarm's lead. */
#define CONVERSION_TICKS (14 * 16 + NEAR_TICKS)

/* 125 kHz: full resolution needs 200 kHz or less. Writing ADIF clears an old result's flag. */
#define ADC_START (_BV(ADEN) | _BV(ADSC) | _BV(ADIF) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0))
#define ADC_AVCC _BV(REFS0)

enum {
    IDLE,
    ARMED,
    CONVERTING
};

static uint32_t clock_ticks;
static struct {
    uint32_t due, taken;
    uint8_t mux;
    volatile uint8_t stage, serial;
} alarm;

/* Interrupts are off. */
PIDRIG_INLINE uint32_t read_clock(void) {
    const uint16_t ticks = pidrig_board_ticks(pidrig_avr_stamp());
    return clock_ticks += (ticks - (uint16_t)clock_ticks) & PIDRIG_STAMP_MASK;
}

uint32_t pidrig_board_now(void) {
    const uint8_t interrupts = pidrig_board_lock();
    const uint32_t now = read_clock();
    pidrig_board_unlock(interrupts);
    return now;
}

void pidrig_board_restart(uint32_t clock, uint8_t pwm_bits) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        /* Fast PWM, mode 5 or 7. The compare outputs stay connected as they are. */
        TCCR1A = (TCCR1A & 0xF0) | _BV(WGM10) | (pwm_bits == 10 ? _BV(WGM11) : 0);
        TCCR1B = _BV(WGM12) | _BV(CS11);
        GTCCR = _BV(PSRASY);
        TCNT2 = 0;
        TCNT1 = 0;
        clock_ticks = clock;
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
    /* The first conversion takes twice as long, and lets the reference settle. */
    pidrig_board_analog_read(0);
}

bool pidrig_board_sample_at(uint32_t due, uint8_t analog_pin) {
    alarm.due = due;
    alarm.mux = ADC_AVCC | analog_pin;
    const uint8_t interrupts = pidrig_board_lock();
    const uint8_t count = TCNT0;
    const int32_t left = (int32_t)(due - read_clock());
    if (left > 0) {
        /* Timer0 may count twice before this write, and a match that has passed is a lap late. */
        const bool soon = left < LEAD_TICKS + 3 * TICKS_PER_ALARM_COUNT;
        const uint16_t wait = (uint16_t)left - LEAD_TICKS;
        OCR0A = count + (soon ? 3 : (uint8_t)(wait / TICKS_PER_ALARM_COUNT));
        alarm.stage = ARMED;
    }
    pidrig_board_unlock(interrupts);
    return left > 0;
}

void pidrig_board_cancel_sample(void) {
    alarm.stage = IDLE;
}

ISR(TIMER0_COMPA_vect) {
    const uint32_t now = read_clock();
    const int32_t left = (int32_t)(alarm.due - now);
    if (alarm.stage != ARMED || left > NEAR_TICKS) {
        pidrig_avr_woken = true;
        return;
    }
    ADMUX = alarm.mux;
    const uint8_t target = (uint8_t)(left > 0 ? alarm.due : now);
    /* At 1 Mbaud the USART's buffer lasts 20 us, about as long as this handler. */
    while ((int8_t)(target - TCNT1L) > RECEIVE_TICKS) {
        if (UCSR0A & _BV(RXC0)) {
            pidrig_avr_receive();
        }
    }
    uint8_t fine;
    do {
        fine = TCNT1L;
    } while ((int8_t)(fine - target) < 0);
    ADCSRA = ADC_START | _BV(ADIE);
    alarm.taken = now + (uint8_t)(fine - (uint8_t)now);
    alarm.stage = CONVERTING;
    alarm.serial++;
}

ISR(ADC_vect, ISR_NOBLOCK) {
    if (alarm.stage == CONVERTING) {
        alarm.stage = IDLE;
        if (pidrig_on_sample(alarm.taken, ADC) || !(alarm.serial % SAMPLES_PER_WAKING)) {
            pidrig_avr_woken = true;
        }
    }
}

int16_t pidrig_board_analog_read(uint8_t analog_pin) {
    const uint8_t serial = alarm.serial;
    const uint32_t ready = pidrig_board_now() + CONVERSION_TICKS;
    bool started = false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        const bool room = alarm.stage == ARMED && (int32_t)(alarm.due - ready) > 0;
        if ((room || alarm.stage == IDLE) && serial == alarm.serial && !(ADCSRA & _BV(ADSC))) {
            ADMUX = ADC_AVCC | analog_pin;
            ADCSRA = ADC_START;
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
