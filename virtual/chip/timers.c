/* The timers: their clocks, registers, interrupts and pins. simavr's own do not count in the modes
 * that the Arduino core sets, and lap twice too often in those of TimerOne.
 *
 * A timer catches up only when it is looked at, or when an interrupt of its is due. A pin gets its
 * PWM as a duty, as a load would average it. */
#include <sim_interrupts.h>

#include "chip.h"
#include "counter.h"

#define NO_PIN 0xFF
#define GTCCR 0x43
#define FLAG_BITS 6
#define ASYNCHRONOUS 2 /* The timer with a prescaler of its own. */

enum {
    CLOCK_FALLING = 6,
    CLOCK_RISING = 7,
    CAPTURE_RISING = 0x40,
    HOLD_PRESCALERS = 0x80, /* TSM */
    FORCE_MATCH = 0xC0      /* These read as 0. */
};

typedef struct {
    uint16_t control, mask, flags; /* TCCRnA, TIMSKn and TIFRn */
    bool wide;
    uint8_t vector; /* of match A. That of the capture is before it, and the others follow. */
    uint8_t pins[CHANNELS], clock_pin, capture_pin;
} timer_place;

static const timer_place uno_places[] = {
    {0x44, 0x6E, 0x35, false, 14, {6, 5, NO_PIN}, 4, NO_PIN},
    {0x80, 0x6F, 0x36, true, 11, {9, 10, NO_PIN}, 5, 8},
    {0xB0, 0x70, 0x37, false, 7, {11, 3, NO_PIN}, NO_PIN, NO_PIN}};
static const timer_place mega_places[] = {
    {0x44, 0x6E, 0x35, false, 21, {13, 4, NO_PIN}, 38, NO_PIN},
    {0x80, 0x6F, 0x36, true, 17, {11, 12, 13}, NO_PIN, NO_PIN},
    {0xB0, 0x70, 0x37, false, 13, {10, 9, NO_PIN}, NO_PIN, NO_PIN},
    {0x90, 0x71, 0x38, true, 32, {5, 2, 3}, NO_PIN, NO_PIN},
    {0xA0, 0x72, 0x39, true, 42, {6, 7, 8}, NO_PIN, 49},
    {0x120, 0x73, 0x3A, true, 47, {46, 45, 44}, 47, 48}};

/* The prescaler of each clock setting, as a power of 2. */
#define STOPPED (-1)
static const int8_t shifts[2][8] = {{STOPPED, 0, 3, 6, 8, 10, STOPPED, STOPPED},
                                    {STOPPED, 0, 3, 5, 6, 7, 8, 10}};

typedef struct {
    const timer_place *place;
    uint8_t number, high_byte;
    int8_t shift;
    counter unit;
    uint64_t origin; /* when its prescaler was reset */
    uint64_t ticked; /* the prescaler's ticks since then, as far as they are counted */
    uint16_t quiet;  /* as counter_quiet, kept for the sketches that read the clock flat out */
    avr_int_vector_t vectors[FLAG_BITS];
} timer;

static timer timers[COUNT_OF(mega_places)];
static size_t timer_count;
static uint8_t sleep_mode;

static uint16_t count_address(const timer *self) {
    return self->place->control + (self->place->wide ? 4 : 2);
}

static uint16_t compare_address(const timer *self) {
    return self->place->control + (self->place->wide ? 8 : 3);
}

static uint8_t clock_setting(const timer *self) {
    return chip->data[self->place->control + 1] & 7;
}

static void refresh_pins(const timer *self) {
    for (int channel = 0; channel < self->unit.channels; channel++) {
        gpio_refresh(self->place->pins[channel]);
    }
}

static void raise_flags(timer *self, uint8_t flags, uint64_t cycle) {
    if (flags & ~chip->data[self->place->flags] & adc_triggers(self->number)) {
        adc_trigger(cycle);
    }
    for (int bit = 0; bit < FLAG_BITS; bit++) {
        if (flags >> bit & 1) {
            avr_raise_interrupt(chip, &self->vectors[bit]);
        }
    }
    if (flags & LOADED) {
        refresh_pins(self);
    }
}

static void run_until(timer *self, uint64_t cycle) {
    if (self->shift == STOPPED || cycle < self->origin + (self->ticked << self->shift)) {
        return;
    }
    const uint64_t ticks = ((cycle - self->origin) >> self->shift) - self->ticked;
    self->ticked += ticks;
    if (ticks <= self->quiet) {
        self->unit.count = (uint16_t)(self->unit.count + (self->unit.falling ? -ticks : ticks));
        self->quiet = (uint16_t)(self->quiet - ticks);
        return;
    }
    const uint8_t flags = counter_advance(&self->unit, ticks);
    self->quiet = counter_quiet(&self->unit);
    raise_flags(self, flags, cycle);
}

static void catch_up(timer *self) {
    run_until(self, chip->cycle);
}

uint8_t timers_flags(uint8_t number) {
    catch_up(&timers[number]);
    return chip->data[timers[number].place->flags];
}

/* The cycle of the tick that is this many ahead. */
static uint64_t tick_cycle(const timer *self, uint32_t ticks) {
    return self->origin + ((self->ticked + ticks) << self->shift);
}

bool timers_forecast(uint16_t address, timer_forecast *forecast) {
    timer *self = timers;
    while (address != self->place->flags && address != count_address(self)) {
        if (++self == timers + timer_count) {
            return false;
        }
    }
    catch_up(self);
    const counter *const unit = &self->unit;
    *forecast = (timer_forecast){.until = UINT64_MAX};
    if (self->shift == STOPPED) {
        return address == self->place->flags || !self->place->wide;
    }
    if (address == self->place->flags) { /* A flag with an interrupt has a timer of simavr's. */
        const uint8_t all = self->place->wide ? 0x2F : 0x07;
        const uint8_t unset = all & ~(chip->data[address] | chip->data[self->place->mask]);
        const uint32_t ticks = unset ? counter_until(*unit, unset) : 0;
        forecast->until = ticks ? tick_cycle(self, ticks) : UINT64_MAX;
        return true;
    }
    const uint16_t top = counter_top(unit, unit->compare);
    *forecast =
        (timer_forecast){tick_cycle(self, top + 1u - unit->count), true, (uint8_t)unit->count,
                         (uint8_t)self->shift, (uint16_t)(chip->cycle - tick_cycle(self, 0))};
    return !self->place->wide && unit->form < PHASE_CORRECT && unit->count <= top;
}

static avr_cycle_count_t next_due(const timer *self) {
    const uint8_t wanted = chip->data[self->place->mask] | adc_triggers(self->number) |
                           (counter_is_loading(&self->unit) ? LOADED : 0);
    const uint32_t ticks = self->shift == STOPPED ? 0 : counter_until(self->unit, wanted);
    return ticks ? tick_cycle(self, ticks) : 0;
}

static avr_cycle_count_t on_due(avr_t *avr, avr_cycle_count_t when, void *self) {
    (void)avr;
    run_until(self, when);
    return next_due(self);
}

static int8_t shift_of(const timer *self) {
    const bool own_prescaler = self->number == ASYNCHRONOUS;
    const int8_t shift = shifts[own_prescaler][clock_setting(self)];
    const bool saving = sleep_mode == SLEEP_POWER_SAVE || sleep_mode == SLEEP_EXTENDED_STANDBY;
    const bool clocked = sleep_mode == SLEEP_IDLE || (own_prescaler && saving);
    return clocked && !(shift && chip->data[GTCCR] >> own_prescaler & 1) ? shift : STOPPED;
}

/* After any change. The timer had caught up before it. */
static void replan(timer *self) {
    self->shift = shift_of(self);
    self->ticked = self->shift == STOPPED ? 0 : (chip->cycle - self->origin) >> self->shift;
    self->quiet = counter_quiet(&self->unit);
    const avr_cycle_count_t due = next_due(self);
    if (due) {
        avr_cycle_timer_register(chip, due - chip->cycle, on_due, self);
    } else {
        avr_cycle_timer_cancel(chip, on_due, self);
    }
}

void timers_replan(void) {
    for (size_t i = 0; i < timer_count; i++) {
        catch_up(&timers[i]);
        replan(&timers[i]);
    }
}

void timers_on_sleep(uint8_t mode) {
    if (mode != sleep_mode) {
        sleep_mode = mode;
        timers_replan();
    }
}

static void drive_channel(const timer *self, int channel, pin_drive *drive, bool written) {
    const counter *const unit = &self->unit;
    const uint16_t *const values = written ? unit->buffer : unit->compare;
    const int action = chip->data[self->place->control] >> (6 - 2 * channel) & 3;
    const int shift = shifts[self->number == ASYNCHRONOUS][clock_setting(self)];
    const bool a_toggles = unit->top == TOP_OCRA || (unit->top == TOP_ICR && unit->form == FAST);
    const bool toggles = action == 1 && (unit->form == NON_PWM || (!channel && a_toggles));
    if (action < 2 && !toggles) {
        return;
    }
    const float top = counter_top(unit, values), compare = values[channel];
    const float high = compare >= top       ? 1
                       : unit->form == FAST ? (compare + 1) / (top + 1)
                                            : compare / top;
    const float duty = shift == STOPPED || unit->form == NON_PWM ? 0 : high;
    drive->duty = toggles ? 0.5f : action == 3 ? 1 - duty : duty;
    drive->period = shift == STOPPED ? 0 : counter_lap(unit, values) << shift << toggles;
}

void timers_drive(uint8_t pin, pin_drive *drive, bool written) {
    for (size_t i = 0; i < timer_count; i++) {
        for (int channel = 0; channel < CHANNELS; channel++) {
            if (timers[i].place->pins[channel] == pin) {
                drive_channel(&timers[i], channel, drive, written);
            }
        }
    }
}

void timers_on_edge(uint8_t pin, bool level) {
    for (timer *self = timers; self < timers + timer_count; self++) {
        if (pin == self->place->clock_pin &&
            clock_setting(self) == (level ? CLOCK_RISING : CLOCK_FALLING)) {
            raise_flags(self, counter_advance(&self->unit, 1), chip->cycle);
        } else if (pin == self->place->capture_pin && self->unit.top != TOP_ICR &&
                   level == !!(chip->data[self->place->control + 1] & CAPTURE_RISING)) {
            catch_up(self);
            self->unit.capture = self->unit.count;
            raise_flags(self, CAPTURE, chip->cycle);
        }
    }
}

/* Reading a low byte latches the high one. That of a compare register needs no latch. */
static uint8_t read_register(avr_t *avr, avr_io_addr_t address, void *owner) {
    timer *const self = owner;
    catch_up(self);
    if (address == self->place->flags) {
        return avr->data[address];
    }
    if (address & 1) {
        return self->high_byte;
    }
    const uint16_t value = address == count_address(self) ? self->unit.count : self->unit.capture;
    self->high_byte = (uint8_t)(value >> 8);
    return (uint8_t)value;
}

/* A high byte waits for the write of its low one. */
static void write_value(timer *self, uint16_t address, uint8_t low) {
    const bool wide = self->place->wide;
    const uint16_t value = (uint16_t)(wide ? self->high_byte << 8 | low : low);
    if (wide && address & 1) {
        if (self->high_byte != low) { /* A later write of a low byte alone would take it. */
            engine_note_change();
        }
        self->high_byte = low;
    } else if (address == count_address(self)) {
        self->unit.count = value;
        self->unit.blocked = true;
    } else if (address < compare_address(self)) {
        self->unit.capture = self->unit.top == TOP_ICR ? value : self->unit.capture;
    } else {
        const uint8_t channel = (uint8_t)((address - compare_address(self)) >> wide);
        if (self->unit.buffer[channel] != value) {
            engine_note_change();
        }
        counter_set_compare(&self->unit, channel, value);
        chip->data[address + wide] = (uint8_t)(self->unit.buffer[channel] >> 8);
        chip->data[address] = (uint8_t)self->unit.buffer[channel];
    }
}

static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t value, void *owner) {
    timer *const self = owner;
    const timer_place *const place = self->place;
    uint8_t *const control = avr->data + place->control;
    catch_up(self);
    if (address == place->flags || address == place->mask) {
        const bool flags = address == place->flags;
        avr->data[address] = flags ? avr->data[address] & ~register_ones(value) : value;
        for (int bit = 0; bit < FLAG_BITS; bit++) {
            interrupt_refresh(&self->vectors[bit]);
        }
    } else if (address < count_address(self)) {
        const bool forces = address == place->control + (place->wide ? 2 : 1);
        avr->data[address] = forces ? value & ~FORCE_MATCH : value;
        counter_set_mode(&self->unit, (control[0] & 3) | (control[1] >> 1 & 12));
    } else {
        write_value(self, address, value);
    }
    replan(self);
    refresh_pins(self);
    if (self->number == 1 && address == place->control) {
        host_wiring_on_output_mode(place->pins[0]);
    }
}

static void reset_prescalers(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    const uint8_t resets = avr->data[GTCCR] | value;
    avr->data[GTCCR] = value & HOLD_PRESCALERS ? value : 0;
    for (timer *self = timers; self < timers + timer_count; self++) {
        if (resets >> (self->number == ASYNCHRONOUS) & 1) {
            catch_up(self);
            self->origin = avr->cycle;
            replan(self);
        }
    }
}

static void attach(timer *self) {
    const timer_place *const place = self->place;
    const uint8_t channels = place->pins[2] == NO_PIN ? 2 : 3;
    self->unit = (counter){.max = place->wide ? 0xFFFF : 0xFF, .channels = channels};
    for (uint8_t bit = 0; bit < FLAG_BITS; bit++) {
        const int offset = 1 << bit == OVERFLOW ? channels : 1 << bit == CAPTURE ? -1 : bit - 1;
        if (bit <= channels || (1 << bit == CAPTURE && place->wide)) {
            interrupt_define(&self->vectors[bit], (uint8_t)(place->vector + offset), place->flags,
                             bit, place->mask, bit);
        }
    }
    const uint16_t end = (uint16_t)(compare_address(self) + (channels << place->wide));
    for (uint16_t address = place->control; address < end; address++) {
        const bool counts = address >= count_address(self) && address < compare_address(self);
        register_take(address, counts ? read_register : NULL, write_register, self);
        if (!counts) {
            register_allow_rewrite(address);
        }
    }
    register_take(place->flags, read_register, write_register, self);
    register_take(place->mask, NULL, write_register, self);
}

void timers_attach(void) {
    timer_count = is_mega(chip) ? COUNT_OF(mega_places) : COUNT_OF(uno_places);
    for (uint8_t i = 0; i < timer_count; i++) {
        timers[i].number = i;
        timers[i].place = is_mega(chip) ? &mega_places[i] : &uno_places[i];
        attach(&timers[i]);
    }
    register_take(GTCCR, NULL, reset_prescalers, NULL);
}

void timers_reset(void) {
    sleep_mode = SLEEP_IDLE;
    for (timer *self = timers; self < timers + timer_count; self++) {
        self->unit = (counter){.max = self->unit.max, .channels = self->unit.channels};
        counter_set_mode(&self->unit, 0);
        self->origin = chip->cycle;
        replan(self);
    }
}
