// Drivers for the parts, from their datasheets, behind typed orders such as "adc 14 1;".
// Numbers are as in C. An order that has an answer prints it as one line of numbers.
#include <avr/eeprom.h>
#include <avr/sleep.h>

static long given[10];
static uint8_t givenCount;
static bool answered;

static void say(unsigned long number) {
    Serial.print(number);
    Serial.print(' ');
    answered = true;
}

static void saySigned(long number) {
    Serial.print(number < 0 ? "-" : "");
    say(labs(number));
}

static void pulse(uint8_t pin, unsigned us) {
    noInterrupts();
    digitalWrite(pin, HIGH);
    delayMicroseconds(us);
    digitalWrite(pin, LOW);
    interrupts();
}

static void select(uint8_t cs) {
    digitalWrite(cs, HIGH);
    pinMode(cs, OUTPUT);
    digitalWrite(cs, LOW);
}

static uint32_t shiftByHand(uint8_t cs, uint8_t sck, uint8_t so, uint8_t bits) {
    uint32_t value = 0;
    pinMode(sck, OUTPUT);
    select(cs);
    while (bits--) {
        digitalWrite(sck, HIGH);
        value = value << 1 | digitalRead(so);
        digitalWrite(sck, LOW);
    }
    digitalWrite(cs, HIGH);
    return value;
}

static uint32_t shiftBySpi(uint8_t cs, uint8_t mode, uint8_t bytes) {
    uint32_t value = 0;
    pinMode(SS, OUTPUT);
    pinMode(SCK, OUTPUT);
    SPCR = _BV(SPE) | _BV(MSTR) | _BV(SPR0) | mode << CPHA;
    select(cs);
    while (bytes--) {
        SPDR = 0;
        loop_until_bit_is_set(SPSR, SPIF);
        value = value << 8 | SPDR;
    }
    digitalWrite(cs, HIGH);
    SPCR = 0;
    return value;
}

// A line that is only ever pulled low: 1-Wire, or a DHT's.
static volatile uint8_t *lineMode, *lineInput;
static uint8_t lineMask;

static void useLine(uint8_t pin) {
    lineMode = portModeRegister(digitalPinToPort(pin));
    lineInput = portInputRegister(digitalPinToPort(pin));
    lineMask = digitalPinToBitMask(pin);
}

static bool lineIsHigh() {
    return *lineInput & lineMask;
}

static void sink(unsigned us) {
    *lineMode |= lineMask;
    delayMicroseconds(us % 10000);
    for (; us >= 10000; us -= 10000) {
        delayMicroseconds(10000);
    }
    *lineMode &= ~lineMask;
}

// 0: nobody, 1: a presence pulse, 2: the line stays low.
static uint8_t resetBus(unsigned us) {
    sink(us);
    delayMicroseconds(68);
    const bool present = !lineIsHigh();
    delayMicroseconds(412);
    return lineIsHigh() ? present : 2;
}

static bool slot(bool high) {
    noInterrupts();
    sink(high ? 2 : 60);
    delayMicroseconds(8);
    const bool level = lineIsHigh();
    interrupts();
    delayMicroseconds(high ? 55 : 2);
    return level;
}

static uint8_t exchange(uint8_t sent) {
    uint8_t got = 0;
    for (uint8_t i = 0; i < 8; i++) {
        got |= slot(sent >> i & 1) << i;
    }
    return got;
}

// Says the ROM that it ends at. At its nth fork it takes bit n of `choices`.
static void search(uint8_t command, uint8_t choices) {
    resetBus(480);
    exchange(command);
    uint8_t gathered = 0;
    for (uint8_t i = 0; i < 64; i++) {
        bool way = slot(true);
        const bool complement = slot(true);
        if (way && complement) {
            return saySigned(-1);
        }
        if (way == complement) {
            way = choices & 1;
            choices >>= 1;
        }
        slot(way);
        gathered = gathered >> 1 | way << 7;
        if (i % 8 == 7) {
            say(gathered);
        }
    }
}

// In microseconds, by Timer 1, or 0 if the level lasts over 200.
static uint8_t lasts(bool high) {
    TCNT1 = 0;
    while (lineIsHigh() == high) {
        if (TCNT1 > 400) {
            return 0;
        }
    }
    return TCNT1 / 2;
}

// Says the 5 bytes, and the widths of the greeting's halves, a bit's low, a 0 and a 1.
static void askDht(unsigned us) {
    uint8_t bytes[5] = {}, widths[5] = {};
    TCCR1A = 0;
    TCCR1B = _BV(CS11);
    sink(us);
    noInterrupts();
    bool heard = lasts(true) && (widths[0] = lasts(false)) && (widths[1] = lasts(true));
    for (uint8_t i = 0; heard && i < 40; i++) {
        widths[2] = lasts(false);
        const uint8_t high = lasts(true);
        heard = high;
        widths[high > 48 ? 4 : 3] = high;
        bytes[i / 8] = bytes[i / 8] << 1 | (high > 48);
    }
    interrupts();
    if (!heard) {
        return saySigned(lineIsHigh() ? -1 : -2);
    }
    for (uint8_t i = 0; i < 10; i++) {
        say(i < 5 ? bytes[i] : widths[i - 5]);
    }
}

// An encoder on an Uno's pins 2 and 3. It counts up when pin 2 leads.
static volatile long steps, rises;

static void onEdge() {
    static uint8_t before;
    const uint8_t now = PIND >> 2 & 3, changed = now ^ before;
    if (changed == 1 || changed == 2) {
        steps += (before ^ now >> 1) & 1 ? -1 : 1;
    }
    rises += changed & now & 1;
    before = now;
}

static uint8_t twi(uint8_t action) {
    TWCR = _BV(TWINT) | _BV(TWEN) | action;
    loop_until_bit_is_set(TWCR, TWINT);
    return TWSR & 0xF8;
}

// Says the status after the address and after one byte, and then that byte.
static void callI2c(uint8_t address, bool reading) {
    TWBR = 72;
    twi(_BV(TWSTA));
    TWDR = address << 1 | reading;
    const uint8_t status = twi(0);
    say(status);
    if (status == 0x18 || status == 0x40) {
        TWDR = 0x5A;
        say(twi(0));
        say(TWDR);
    }
    TWCR = _BV(TWINT) | _BV(TWEN) | _BV(TWSTO);
    loop_until_bit_is_clear(TWCR, TWSTO);
}

#define IS(name) (!strcmp_P(order, PSTR(name)))

static void obey(const char *order, long a, long b, long c, long d) {
    if (IS("mode")) {
        pinMode(a, b);
    } else if (IS("write")) {
        digitalWrite(a, b);
    } else if (IS("pwm")) {
        analogWrite(a, b);
    } else if (IS("read")) {
        say(digitalRead(a));
    } else if (IS("adc")) {
        analogReference(b);
        for (long i = 0; i < max(c, 1); i++) {
            say(analogRead(a));
        }
    } else if (IS("shift")) {
        say(shiftByHand(a, b, c, d));
    } else if (IS("spi")) {
        say(shiftBySpi(a, b, c));
    } else if (IS("line")) {
        useLine(a);
    } else if (IS("reset")) {
        say(resetBus(a));
    } else if (IS("start") || IS("send")) {
        if (IS("start")) {
            resetBus(480);
        }
        for (uint8_t i = 0; i < givenCount; i++) {
            exchange(given[i]);
        }
    } else if (IS("take")) {
        while (a--) {
            say(exchange(0xFF));
        }
    } else if (IS("search")) {
        search(a, b);
    } else if (IS("dht")) {
        askDht(a);
    } else if (IS("ping")) {
        pinMode(a, OUTPUT);
        pulse(a, c);
        pinMode(b, INPUT);
        noInterrupts();
        const unsigned long us = pulseIn(b, HIGH, 45000);
        interrupts();
        say(us);
    } else if (IS("count")) {
        attachInterrupt(0, onEdge, CHANGE);
        attachInterrupt(1, onEdge, CHANGE);
        noInterrupts();
        const long counts[] = {steps, rises};
        interrupts();
        saySigned(counts[0]);
        say(counts[1]);
    } else if (IS("pulse")) {
        pulse(a, b);
    } else if (IS("timer")) { // Pulses of a us on pin 9, every b us.
        TCCR1B = _BV(WGM13) | _BV(WGM12);
        TCCR1A = _BV(COM1A1) | _BV(WGM11);
        TCNT1 = 0;
        ICR1 = 2 * b - 1;
        OCR1A = 2 * a - 1;
        TCCR1B |= _BV(CS11);
    } else if (IS("i2c")) {
        callI2c(a, b);
    } else if (IS("eeprom")) {
        while (b--) {
            say(eeprom_read_byte((const uint8_t *)(uint16_t)a++));
        }
    } else if (IS("baud")) {
        Serial.begin(a);
    } else if (IS("echo")) {
        say(micros());
        for (uint8_t i = 0; i < givenCount; i++) {
            say(given[i]);
        }
    } else {
        Serial.println(F("unknown"));
    }
}

void setup() {
    Serial.begin(500000);
}

// It sleeps between orders, which makes long waits cheap to simulate.
void loop() {
    static char text[64];
    static uint8_t length;
    const int next = Serial.read();
    if (next < 0) {
        sleep_mode();
    } else if (next != ';') {
        text[length++] = next;
    } else {
        text[length] = 0;
        const char *const order = strtok(text, " ");
        memset(given, 0, sizeof given);
        length = givenCount = answered = 0;
        for (const char *number; (number = strtok(NULL, " "));) {
            given[givenCount++] = strtol(number, NULL, 0);
        }
        obey(order, given[0], given[1], given[2], given[3]);
        if (answered) {
            Serial.println();
        }
    }
}
