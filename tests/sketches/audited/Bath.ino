// Whole numbers, a thermistor, and a timer of its own class. No variable of it is named.

class Every {
  public:
    explicit Every(unsigned long period) : period_(period), last_(0) {}
    bool due() {
        if (millis() - last_ < period_) {
            return false;
        }
        last_ += period_;
        return true;
    }

  private:
    unsigned long period_, last_;
};

const int GOAL = 270; // counts, at 50 degrees
Every step(50);
long sum;
int before, same;

void setup() {
    pinMode(5, OUTPUT);
}

void control() {
    const int counts = analogRead(A1), error = counts - GOAL;
    same = counts == before && error > 10 ? min(same + 1, 1000) : 0;
    before = counts;
    const bool broken = counts < 10 || counts > 1013 || same > 100;
    sum = constrain(sum + error, 0, 255L * 12);
    analogWrite(5, broken ? 0 : constrain(error + sum / 12, 0, 255));
}

void loop() {
    if (step.due()) {
        control();
    }
    delay(1);
}
