// Runs one of the library's controllers on inputs from the host, for `pidrig bench` and the tests.
// The serial port is polled, with interrupts off, so that nothing else takes a cycle from a step.
//
//   'c', a PidRig::Tuning      configure; answers 1 or 0
//   'p', a PidRig::Tuning      the same with only its plain settings, as the compiler can see
//   'm', a signal   'a'   'r'  manual, automatic, reset
//   's', a count, and as many setpoints and measurements; answers with the outputs
//   'e', a float               the third input of update(), for the steps of 'x', which is as 's'
//   '+'  '-'  '*'  '/'         as 's', with the assembly's arithmetic in place of a step
//   'd'                        answers with the controller's size and its bytes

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

float extra;

template <class Controller> Signal stepWithExtra(Controller &, Signal, Signal) {
    return 0;
}

float stepWithExtra(PidRig::Pid &one, float setpoint, float measurement) {
    return one.update(setpoint, measurement, extra);
}

float stepWithExtra(PidRig::BandPid &one, float setpoint, float measurement) {
    return one.update(setpoint, measurement, extra);
}

Signal answerTo(uint8_t command, Signal a, Signal b) {
    switch (command) {
#ifdef PIDRIG_IN_ASSEMBLY
    case '+':
        return pidrig_float_add(a, b);
    case '-':
        return pidrig_float_subtract(a, b);
    case '*':
        return pidrig_float_multiply(a, b);
    case '/':
        return pidrig_float_divide_gains(a, b);
#endif
    case 'x':
        return stepWithExtra(pid, a, b);
    default:
        return benched_step(a, b);
    }
}

bool configurePlain(const PidRig::Tuning &given) {
    PidRig::Tuning tuning(given.kp, given.ki, given.kd, given.ts);
    tuning.low = given.low;
    tuning.high = given.high;
    tuning.reverse = given.reverse;
    return pid.configure(tuning);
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
    if (command == 'c' || command == 'p') {
        receive(&tuning, sizeof tuning);
        answer = command == 'c' ? pid.configure(tuning) : configurePlain(tuning);
    } else if (command == 'm') {
        receive(inputs, sizeof(Signal));
        pid.manual(inputs[0][0]);
    } else if (command == 'a') {
        pid.automatic();
    } else if (command == 'r') {
        pid.reset();
    } else if (command == 'e') {
        receive(&extra, sizeof extra);
    } else if (command == 'd') {
        const uint8_t size = sizeof pid;
        send(&size, 1);
        send(&pid, size);
    } else {
        uint8_t count;
        receive(&count, 1);
        receive(inputs, count * sizeof inputs[0]);
        for (uint8_t i = 0; i < count; i++) {
            const Signal output = answerTo(command, inputs[i][0], inputs[i][1]);
            send(&output, sizeof output);
        }
    }
    send(&answer, 1);
}
