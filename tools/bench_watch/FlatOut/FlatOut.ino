// Reads the ADC flat out, and runs a PI law on the mean of every 10 ms.
float target = 500, level, power;
long conversions;

void setup() {
    pinMode(9, OUTPUT);
}

void loop() {
    static unsigned long last;
    static long sum;
    static int count;
    static float integral;
    sum += analogRead(A0);
    count++;
    conversions++;
    if (millis() - last >= 10) {
        last += 10;
        level = (float)sum / count;
        sum = count = 0;
        integral = constrain(integral + 0.01f * (target - level), 0, 255);
        power = constrain(0.5f * (target - level) + integral, 0, 255);
        analogWrite(9, power);
    }
}
