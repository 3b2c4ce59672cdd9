// A geared DC motor that turns to the angle that you type: an encoder, an H-bridge, and a PID of
// its own. Nothing in it is there for pidrig.

const byte ENCODER_A = 2, ENCODER_B = 4, ENABLE = 9, IN1 = 7, IN2 = 8;
const float DEGREES_PER_COUNT = 0.5, KP = 6, KI = 20, KD = 0.2, TS = 0.005;
const unsigned long PERIOD_US = 5000;

volatile long counts;
float target, angle, effort;

void onEdge() {
    counts += digitalRead(ENCODER_A) == digitalRead(ENCODER_B) ? -1 : 1;
}

void control() {
    static float integral;
    const float before = angle;
    noInterrupts();
    const long now = counts;
    interrupts();
    angle = now * DEGREES_PER_COUNT;
    const float error = target - angle;
    integral = constrain(integral + KI * TS * error, -255, 255);
    effort = constrain(KP * error + integral + KD / TS * (before - angle), -255, 255);
    digitalWrite(IN1, effort > 0);
    digitalWrite(IN2, effort < 0);
    analogWrite(ENABLE, fabs(effort));
}

void readTarget() {
    static char line[12];
    static byte length;
    while (Serial.available()) {
        const char letter = Serial.read();
        if (letter == '\n') {
            line[length] = '\0';
            target = atoi(line);
            length = 0;
        } else if (length < sizeof line - 1) {
            line[length++] = letter;
        }
    }
}

void setup() {
    pinMode(ENCODER_A, INPUT_PULLUP);
    pinMode(ENCODER_B, INPUT_PULLUP);
    pinMode(ENABLE, OUTPUT);
    pinMode(IN1, OUTPUT);
    pinMode(IN2, OUTPUT);
    attachInterrupt(digitalPinToInterrupt(ENCODER_A), onEdge, CHANGE);
    Serial.begin(115200);
}

void loop() {
    static unsigned long due;
    readTarget();
    if (micros() - due >= PERIOD_US) {
        due += PERIOD_US;
        control();
    }
}
