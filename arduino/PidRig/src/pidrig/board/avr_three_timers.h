/* The usual timers of avr_clock.c, which alone includes this.
 *
 * 10-bit PWM needs Timer1, and no other timer has more than 8 bits, so three timers share the work:
 *
 *   Timer1  the output's PWM. Its low byte counts the clock's ticks, and wraps after 128 us.
 *   Timer2  counts 128 ticks at a time. With it the clock stays exact for 16 ms without interrupts.
 *   Timer0  still runs millis(). Its compare match A is the alarm, once in each lap of 1024 us.
 */
#include <stddef.h>

#define ALARM_vect TIMER0_COMPA_vect
#define TICKS_PER_ALARM_COUNT PIDRIG_ROUNDED_TICKS
/* From the look at Timer0 until the ADC waits for its match: 128 cycles at the least. */
#define ARMING_COUNTS 2
#define CAN_TRIGGER (PIDRIG_WITH_BUFFERS && !PIDRIG_EXTENDED && pidrig_board_is_alone())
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

PIDRIG_INLINE void restart_timers(uint32_t clock, uint8_t pwm_bits) {
    (void)clock;
    /* Fast PWM, mode 5 or 7. The compare outputs stay connected as they are. */
    const uint8_t mode = pwm_bits == 10 ? _BV(WGM11) | _BV(WGM10) : _BV(WGM10);
    TCCR1A = (TCCR1A & 0xF0) | mode;
    TCCR1B = _BV(WGM12) | _BV(CS11);
    if (CAN_TRIGGER) { /* The timers wait, so that Timer0 starts in step with the clock. */
        GTCCR = _BV(TSM) | _BV(PSRASY) | _BV(PSRSYNC);
        TCNT0 = 0;
    } else {
        GTCCR = _BV(PSRASY);
    }
    TCNT2 = 0;
    TCNT1 = 0;
    if (CAN_TRIGGER) {
        GTCCR = 0;
    }
}

PIDRIG_INLINE void begin_timers(void) {
    TCCR2A = _BV(WGM21) | _BV(WGM20);
    TCCR2B = _BV(CS22) | _BV(CS21) | _BV(CS20);
    pidrig_board_restart(0, 8);
    /* Normal mode overflows as often as the core's PWM mode, but does not buffer OCR0A. */
    TCCR0A = 0;
    if (pidrig_board_is_alone()) {
        TCCR0B = _BV(CS01) | _BV(CS00);
    }
    TIMSK0 |= _BV(OCIE0A) | (PIDRIG_STANDBY ? _BV(OCIE0B) : 0);
}

PIDRIG_INLINE void ring_in(int32_t left) {
    /* Timer0 may count once between the read and the write, and a match that has passed is a lap
     * late. */
    const uint16_t wait = (uint16_t)left - LEAD_TICKS;
    const bool soon = left < LEAD_TICKS + TICKS_PER_ALARM_COUNT;
    const uint8_t counts = soon ? 1 : (uint8_t)(wait / TICKS_PER_ALARM_COUNT);
    OCR0A = TCNT0 + counts;
    if (CAN_TRIGGER) {
        TIMSK0 |= _BV(OCIE0A);
    }
}

/* Have the match trigger the ADC at the last count up to this tick, which is within half a lap of
 * now. False if that is too near, or has passed. The flag is set as the count moves on from OCR0A.
 * Interrupts are off. */
PIDRIG_INLINE bool trigger_at(uint16_t tick) {
    const uint8_t high = (uint8_t)(tick >> 8) * (256 / TICKS_PER_ALARM_COUNT);
    uint8_t low = (uint8_t)tick;
    __asm__("" : "+r"(low)); /* Or the compiler shifts 16 bits in a loop, for 12 cycles more. */
    const uint8_t count = high + low / TICKS_PER_ALARM_COUNT - 1;
    if ((int8_t)(count - TCNT0) < ARMING_COUNTS) {
        return false;
    }
    TIMSK0 &= ~_BV(OCIE0A);
    OCR0A = count;
    TIFR0 = _BV(OCF0A);
    ADCSRB = _BV(ADTS1) | _BV(ADTS0);
    return true;
}
