/* The timers of avr_clock.c for a build with no PWM on Timer1. That one then does it all, and
 * leaves the others free for PWM. It counts the clock's ticks, its compare match A is the alarm,
 * and B is the tick. */

#define ALARM_vect TIMER1_COMPA_vect
#define CAN_TRIGGER false
#define trigger_at(tick) false
/* From the read of the count to the write of a match that is still ahead of it. */
#define SETTING_TICKS 8

/* Bring `now` up to date, and return how far `due` is ahead of it. Interrupts are off.
 *
 * The count wraps after 32 ms. So half of that without a look is taken for a slip. */
static PIDRIG_APART int32_t ticks_left(void) {
    const uint16_t passed = TCNT1 - (uint16_t)alarm.now;
    if (passed > PIDRIG_STAMP_MASK) {
        alarm.slipped = true;
    }
    alarm.now += passed;
    return (int32_t)(alarm.due - alarm.now);
}

PIDRIG_INLINE void restart_timers(uint32_t clock, uint8_t pwm_bits) {
    (void)pwm_bits;
    TCNT1 = (uint16_t)clock;
    TIFR1 = _BV(TOV1);
    OCR1B = (uint16_t)clock + PIDRIG_AVR_TICK_TICKS;
}

PIDRIG_INLINE void begin_timers(void) {
    TCCR1A = 0;
    TCCR1B = _BV(CS11);
    pidrig_board_restart(0, 8);
    TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
}

PIDRIG_INLINE void ring_in(int32_t left) {
    const bool soon = left < LEAD_TICKS + 2 * SETTING_TICKS;
    OCR1A = soon ? TCNT1 + SETTING_TICKS : (uint16_t)alarm.due - LEAD_TICKS;
}

/* An overflow that the count does not show means a whole lap, or more, without a tick. The flag is
 * read first, so that one in between is not taken for that. Interrupts are off. */
PIDRIG_INLINE uint16_t count_at_tick(void) {
    const bool overflowed = TIFR1 & _BV(TOV1);
    const uint16_t count = TCNT1;
    const bool wrapped = (uint8_t)(count >> 8) < alarm.rough;
    alarm.rough = (uint8_t)(count >> 8);
    if (overflowed || wrapped) {
        TIFR1 = _BV(TOV1);
        alarm.slipped |= !wrapped;
    }
    return count;
}

void pidrig_avr_tick_again(void) {
    const uint8_t interrupts = pidrig_board_lock();
    const uint16_t next = OCR1B + PIDRIG_AVR_TICK_TICKS, count = count_at_tick();
    const bool ahead = (uint16_t)(next - count - 2 * SETTING_TICKS) < PIDRIG_AVR_TICK_TICKS;
    OCR1B = ahead ? next : count + PIDRIG_AVR_TICK_TICKS;
    pidrig_board_unlock(interrupts);
    pidrig_board_now();
    pidrig_avr_woken = true;
}
