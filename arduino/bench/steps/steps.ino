// Runs one of the library's controllers on inputs from the host, for `pidrig bench` and the tests.
// The serial port is polled, with interrupts off, so that nothing else takes a cycle from a step.
//
//   'c', a PidRig::Tuning      configure; answers 1 or 0
//   'm', a signal   'a'   'r'  manual, automatic, reset
//   's', a count, and as many setpoints and measurements; answers with the outputs

#include <PidRigControl.h>

#ifndef CONTROLLER
#define CONTROLLER Pid
#endif

PidRig::CONTROLLER pid;
typedef decltype(pid.output()) Signal;

const uint8_t BLOCK = 100;

extern "C" __attribute__((noinline, noclone)) Signal benched_step(Signal setpoint,
                                                                  Signal measurement) {
    return pid.update(setpoint, measurement);
}

void receive(void *place, size_t size) {
    for (uint8_t *to = static_cast<uint8_t *>(place); size; size--) {
        loop_until_bit_is_set(UCSR0A, RXC0);
        *to++ = UDR0;
    }
}

void send(const void *place, size_t size) {
    for (const uint8_t *from = static_cast<const uint8_t *>(place); size; size--) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = *from++;
    }
}

void setup() {
    noInterrupts();
    UCSR0A = _BV(U2X0); // 2 Mbaud
    UBRR0 = 0;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
}

// Every command is answered, so that the host never sends while this is busy.
void loop() {
    static PidRig::Tuning tuning;
    static Signal inputs[BLOCK][2];
    uint8_t command, answer = 1;
    receive(&command, 1);
    if (command == 'c') {
        receive(&tuning, sizeof tuning);
        answer = pid.configure(tuning);
    } else if (command == 'm') {
        receive(inputs, sizeof(Signal));
        pid.manual(inputs[0][0]);
    } else if (command == 'a') {
        pid.automatic();
    } else if (command == 'r') {
        pid.reset();
    } else if (command == 's') {
        uint8_t count;
        receive(&count, 1);
        receive(inputs, count * sizeof inputs[0]);
        for (uint8_t i = 0; i < count; i++) {
            const Signal output = benched_step(inputs[i][0], inputs[i][1]);
            send(&output, sizeof output);
        }
    }
    send(&answer, 1);
}
