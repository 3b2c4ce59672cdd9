/* USART0 as the datasheet has it, in 8N1. simavr's own takes 11 bits a byte, has no transmit buffer
 * and never overruns, so it would hide both the link's top rate and its commonest fault. */
#include <string.h>

#include <sim_interrupts.h>

#include "chip.h"

enum {
    UCSRA = 0xC0,
    UCSRB = 0xC1,
    UBRRL = 0xC4,
    UBRRH = 0xC5,
    UDR = 0xC6
};

enum {
    /* UCSRA */
    RXC = 0x80,
    TXC = 0x40,
    UDRE = 0x20,
    FE = 0x10,
    DOR = 0x08,
    U2X = 0x02,
    /* UCSRB */
    RXEN = 0x10,
    TXEN = 0x08
};

/* Two bytes in the receive buffer, and one in the shift register until the next one starts. */
#define RECEIVE_DEPTH 3

static avr_int_vector_t *rx_vector, *udre_vector;
static struct {
    struct {
        uint8_t byte, errors;
    } received[RECEIVE_DEPTH];
    int count;
    bool line_busy, overran;
    bool shifting, buffered, complete;
    uint8_t shift, buffer;
} usart;

static uint32_t bit_cycles(const avr_t *avr) {
    const uint32_t divisor = (avr->data[UBRRH] & 0x0F) << 8 | avr->data[UBRRL];
    return (divisor + 1) * (avr->data[UCSRA] & U2X ? 8 : 16);
}

static uint32_t baud(const avr_t *avr) {
    return CYCLES_PER_SECOND / bit_cycles(avr);
}

/* These interrupts follow a level: they fire for as long as their flag is set and enabled. */
static void follow(avr_t *avr, avr_int_vector_t *vector, bool level) {
    if (level && avr_regbit_get(avr, vector->enable)) {
        avr_raise_interrupt(avr, vector);
    } else if (vector->pending) {
        avr_clear_interrupt(avr, vector);
    }
}

static void update(avr_t *avr) {
    avr->data[UCSRA] = (avr->data[UCSRA] & U2X) | (usart.buffered ? 0 : UDRE) |
                       (usart.complete ? TXC : 0) |
                       (usart.count ? RXC | usart.received[0].errors : 0);
    follow(avr, rx_vector, usart.count);
    follow(avr, udre_vector, !usart.buffered);
}

static avr_cycle_count_t on_sent(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)unused;
    channel_send(when, usart.shift, baud(avr));
    usart.shifting = usart.buffered;
    usart.complete |= !usart.buffered;
    usart.shift = usart.buffer;
    usart.buffered = false;
    update(avr);
    return usart.shifting ? when + BITS_PER_BYTE * bit_cycles(avr) : 0;
}

static void on_start_bit(void) {
    if (usart.count == RECEIVE_DEPTH) {
        usart.count--;
        usart.overran = true;
    }
}

static avr_cycle_count_t on_arrived(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)unused;
    uint8_t byte;
    const bool framed = channel_receive(&byte, baud(avr));
    if (avr->data[UCSRB] & RXEN) {
        usart.received[usart.count].byte = byte;
        usart.received[usart.count++].errors = (framed ? 0 : FE) | (usart.overran ? DOR : 0);
        usart.overran = false;
    }
    usart.line_busy = channel_has_input();
    if (usart.line_busy) {
        on_start_bit();
    }
    update(avr);
    return usart.line_busy ? when + channel_byte_cycles() : 0;
}

void usart_feed(avr_t *avr) {
    const bool waits = channel_is_monitor() && !(avr->data[UCSRB] & RXEN);
    if (!usart.line_busy && channel_has_input() && !waits) {
        usart.line_busy = true;
        channel_note_baud(baud(avr));
        on_start_bit();
        avr_cycle_timer_register(avr, channel_byte_cycles(), on_arrived, NULL);
    }
}

static uint8_t read_data(avr_t *avr, avr_io_addr_t address, void *unused) {
    (void)address, (void)unused;
    const uint8_t byte = usart.received[0].byte;
    if (usart.count) {
        memmove(usart.received, usart.received + 1, --usart.count * sizeof usart.received[0]);
        update(avr);
    }
    return byte;
}

static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)unused;
    if (address == UCSRA) {
        avr->data[UCSRA] = value & U2X;
        usart.complete &= !(value & TXC);
    } else if (address == UCSRB) {
        avr->data[UCSRB] = value;
        usart.count = value & RXEN ? usart.count : 0;
        usart_feed(avr);
    } else if (avr->data[UCSRB] & TXEN && !usart.shifting) {
        usart.shift = value;
        usart.shifting = true;
        avr_cycle_timer_register(avr, BITS_PER_BYTE * bit_cycles(avr), on_sent, NULL);
    } else if (avr->data[UCSRB] & TXEN && !usart.buffered) {
        usart.buffer = value;
        usart.buffered = true;
    }
    update(avr);
}

static void on_handler(avr_irq_t *irq, uint32_t running, void *avr) {
    (void)irq;
    if (!running) {
        update(avr);
    }
}

static avr_int_vector_t *take_vector(avr_t *avr, uint8_t number) {
    avr_int_vector_t **vector = avr->interrupts.vector;
    while ((*vector)->vector != number) {
        vector++;
    }
    avr_irq_register_notify((*vector)->irq + AVR_INT_IRQ_RUNNING, on_handler, avr);
    return *vector;
}

void usart_attach(avr_t *avr) {
    for (int address = UCSRA; address <= UDR; address++) {
        const bool ours = address == UCSRA || address == UCSRB || address == UDR;
        avr->io[AVR_DATA_TO_IO(address)].r.c = address == UDR ? read_data : NULL;
        avr->io[AVR_DATA_TO_IO(address)].w.c = ours ? write_register : NULL;
    }
    rx_vector = take_vector(avr, is_mega(avr) ? 25 : 18);
    udre_vector = take_vector(avr, rx_vector->vector + 1);
}

void usart_reset(avr_t *avr) {
    memset(&usart, 0, sizeof usart);
    avr->data[UCSRB] = 0;
    update(avr);
    usart_feed(avr);
}
