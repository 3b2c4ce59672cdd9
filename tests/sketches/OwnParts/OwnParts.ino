// A law, a sensor and an actuator of the sketch's own. The last two meet in a model of a heater.

#include <PidRig.h>

float gain = 2, error, power, temperature = 20, unplugAt = 1e9, readings;

float read() {
    temperature += (20 + power - temperature) / 16;
    return ++readings > unplugAt ? NAN : temperature;
}

void write(float output) {
    power = output;
}

float step(float setpoint, float measurement) {
    error = setpoint - measurement;
    return gain * error;
}

void setup() {
    PidRig::parameter("gain", gain);
    PidRig::parameter("unplug_at", unplugAt);
    PidRig::signal("error", error);
    PidRig::sensor(read);
    PidRig::actuator(write);
    PidRig::begin(step);
}

void loop() {
    static bool told;
    if (readings > unplugAt && power == 0 && !told) {
        Serial.println("the heater is off");
        told = true;
    }
    PidRig::poll();
    PidRig::sleep();
}
