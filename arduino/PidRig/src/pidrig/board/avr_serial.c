/* The AVR port's serial port, and sleep. The handlers are short, to leave the CPU to samples. */
#include "avr_board.h"
#ifdef PIDRIG_AVR_PORT

#include <avr/sleep.h>

#include "../link/protocol.h"

#define USART_ON (_BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0))
/* The two bytes in the USART leave within this time, at the lowest rate. */
#define DRAIN_TICKS 800

volatile bool pidrig_avr_woken;
pidrig_avr_ring pidrig_avr_received;

/* The transmit ring. Its ends are in I/O registers, which the handler reads in one cycle. */
#define SEND_MASK (PIDRIG_HAS_TUNING ? 63 : 15)
static volatile uint8_t sending[SEND_MASK + 1];
#define SEND_HEAD GPIOR1
#define SEND_TAIL GPIOR2

ISR(USART_RX_vect) {
    pidrig_avr_receive();
}

/* Runs for each byte, and only while the ring has one. In C it takes 55 cycles; this takes 34. */
ISR(USART_UDRE_vect, ISR_NAKED) {
    __asm__ volatile("push r30\n"
                     "in r30, __SREG__\n"
                     "push r30\n"
                     "push r31\n"
                     "in r30, %[tail]\n"
                     "ldi r31, 0\n"
                     "subi r30, lo8(-(%[ring]))\n"
                     "sbci r31, hi8(-(%[ring]))\n"
                     "ld r30, Z\n"
                     "sts %[data], r30\n"
                     "in r30, %[tail]\n"
                     "inc r30\n"
                     "andi r30, %[mask]\n"
                     "out %[tail], r30\n"
                     "in r31, %[head]\n"
                     "cpse r30, r31\n"
                     "rjmp 1f\n"
                     "ldi r30, %[idle]\n"
                     "sts %[control], r30\n"
                     "1: pop r31\n"
                     "pop r30\n"
                     "out __SREG__, r30\n"
                     "pop r30\n"
                     "reti\n"
                     :
                     : [ring] "i"(sending), [head] "I"(_SFR_IO_ADDR(SEND_HEAD)),
                       [tail] "I"(_SFR_IO_ADDR(SEND_TAIL)), [mask] "M"(SEND_MASK),
                       [data] "n"(_SFR_MEM_ADDR(UDR0)), [control] "n"(_SFR_MEM_ADDR(UCSR0B)),
                       [idle] "M"(USART_ON));
}

/* Called with interrupts off. The instruction after sei always runs, so no wake-up is missed.
 * Idle sleep starts a conversion. So just before a sample it is not enabled, and does nothing. */
PIDRIG_INLINE void sleep_until_interrupt(void) {
    SMCR = pidrig_avr_adc_has_room() ? _BV(SE) : 0;
    sei();
    sleep_cpu();
    SMCR = 0;
}

/* Apart, so that a simulator can time it: it is all that the CPU has to spare. */
PIDRIG_APART void pidrig_board_sleep(void) {
    cli();
    while (!pidrig_avr_woken) {
        sleep_until_interrupt();
        cli();
    }
    pidrig_avr_woken = false;
    sei();
}

PIDRIG_INLINE uint8_t room(void) {
    return (SEND_TAIL - SEND_HEAD - 1) & SEND_MASK;
}

static void wait_for_room(uint8_t count) {
    cli();
    while (room() < count) {
        sleep_until_interrupt();
        cli();
    }
    sei();
}

void pidrig_board_baud(uint32_t baud) {
    wait_for_room(SEND_MASK);
    const uint16_t start = (uint16_t)pidrig_board_now();
    while ((uint16_t)(pidrig_board_now() - start) < DRAIN_TICKS) {
    }
    /* 57600 and 115200 both come out 2.1 % fast. So does the Uno's USB chip, which uses the same
     * divisors. The other rates are exact. */
    const bool doubled = baud == 115200;
    UCSR0A = doubled ? _BV(U2X0) : 0;
    UBRR0 = doubled ? 16 : (uint16_t)(F_CPU / 16 / baud) - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = USART_ON;
}

int16_t pidrig_board_read(void) {
    const uint8_t tail = pidrig_avr_received.tail;
    if (tail == pidrig_avr_received.head) {
        return -1;
    }
    const uint8_t byte = pidrig_avr_received.bytes[tail];
    pidrig_avr_received.tail = (tail + 1) & PIDRIG_RING_MASK;
    return byte;
}

/* Apart, so that a write that need not wait saves no registers: 45 cycles for each group. */
static PIDRIG_APART void write_later(const uint8_t *bytes, uint8_t count) {
    wait_for_room(count);
    pidrig_board_write(bytes, count);
}

void pidrig_board_write(const uint8_t *bytes, uint8_t count) {
    if (room() < count) {
        write_later(bytes, count);
        return;
    }
    const uint8_t head = (SEND_HEAD + count) & SEND_MASK;
    volatile uint8_t *to = &sending[SEND_HEAD];
    /* In C a byte takes 14 cycles; this takes 10. */
    __asm__ volatile("1: ld r0, %a[from]+\n"
                     "st %a[to]+, r0\n"
                     "cpi %A[to], lo8(%[ring] + %[size])\n"
                     "brne 2f\n"
                     "sbiw %[to], %[size] - 1\n"
                     "sbiw %[to], 1\n"
                     "2: dec %[count]\n"
                     "brne 1b\n"
                     : [from] "+z"(bytes), [to] "+x"(to), [count] "+r"(count)
                     : [ring] "i"(sending), [size] "n"(SEND_MASK + 1)
                     : "memory");
    cli();
    SEND_HEAD = head;
    UCSR0B = USART_ON | _BV(UDRIE0);
    sei();
}

#endif
