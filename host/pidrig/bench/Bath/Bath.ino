// A water bath that waits in delay(): a thermistor, a heater on PWM, and a line for each sample.

#include <PidRigCompat.h>

const byte SENSOR_PIN = A0, HEATER_PIN = 9, READINGS = 8;
const unsigned long SAMPLE_MS = 200;

double target = 55, temperature, power;
PID pid(&temperature, &power, &target, 12, 0.4, 2, DIRECT);

// 10 kilohms at 25 degrees with a beta of 3950, below a resistor of 10 kilohms.
double readTemperature() {
    unsigned int sum = 0;
    for (byte n = 0; n < READINGS; n++) {
        sum += analogRead(SENSOR_PIN);
    }
    const double counts = double(sum) / READINGS;
    return 1 / (log(counts / (1024 - counts)) / 3950 + 1 / 298.15) - 273.15;
}

void setup() {
    Serial.begin(9600);
    pid.SetSampleTime(SAMPLE_MS);
    pid.SetMode(AUTOMATIC);
}

void loop() {
    temperature = readTemperature();
    pid.Compute();
    analogWrite(HEATER_PIN, power);
    Serial.print(F("Temperature: "));
    Serial.print(temperature);
    Serial.print(F(", power: "));
    Serial.println(power);
    delay(SAMPLE_MS);
}
