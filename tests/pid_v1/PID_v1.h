// A stand-in with the members and the arithmetic of the PID_v1 library, version 1.2.1. It shares no
// code with that library. The tests plant faults in copies of it.
#include <Arduino.h>

enum {
    MANUAL = 0,
    AUTOMATIC = 1,
    DIRECT = 0,
    REVERSE = 1,
    P_ON_M = 0,
    P_ON_E = 1
};

class PID {
  public:
    PID(double *y, double *u, double *r, double p, double i, double d, int direction)
        : controllerDirection(direction), myInput(y), myOutput(u), mySetpoint(r) {
        SetTunings(p, i, d, P_ON_E);
        lastTime = millis() - SampleTime;
    }

    bool Compute() {
        if (!inAuto || millis() - lastTime < SampleTime) {
            return false;
        }
        const double y = *myInput, e = *mySetpoint - y, rise = y - lastInput;
        const double grown = outputSum + ki * e;
        outputSum = hold(pOnE ? grown : grown - kp * rise);
        *myOutput = hold((pOnE ? kp * e : 0) + (outputSum - kd * rise));
        lastInput = y;
        lastTime = millis();
        return true;
    }

    void SetTunings(double p, double i, double d, int on) {
        const double seconds = SampleTime / 1000.0, sign = controllerDirection ? -1 : 1;
        dispKp = p, dispKi = i, dispKd = d, pOn = on, pOnE = on == P_ON_E;
        kp = sign * p, ki = sign * i * seconds, kd = sign * d / seconds;
    }

    void SetTunings(double p, double i, double d) { SetTunings(p, i, d, pOn); }

    void SetSampleTime(int ms) {
        const double longer = (double)ms / SampleTime;
        ki *= longer, kd /= longer, SampleTime = ms;
    }

    void SetOutputLimits(double low, double high) {
        outMin = low, outMax = high;
        if (inAuto) {
            *myOutput = hold(*myOutput);
            outputSum = hold(outputSum); // to the new limits
        }
    }

    void SetMode(int mode) {
        if (mode == AUTOMATIC && !inAuto) {
            outputSum = hold(*myOutput), lastInput = *myInput;
        }
        inAuto = mode == AUTOMATIC;
    }

    void SetControllerDirection(int direction) {
        if (inAuto && direction != controllerDirection) {
            kp = -kp, ki = -ki, kd = -kd;
        }
        controllerDirection = direction;
    }

    double GetKp() { return dispKp; }
    double GetKi() { return dispKi; }
    double GetKd() { return dispKd; }
    int GetMode() { return inAuto; }
    int GetDirection() { return controllerDirection; }

  private:
    double hold(double value) const {
        return value > outMax ? outMax : value < outMin ? outMin : value;
    }

    double dispKp, dispKi, dispKd, kp, ki, kd;
    int controllerDirection, pOn;
    double *myInput, *myOutput, *mySetpoint;
    unsigned long lastTime;
    double outputSum = 0, lastInput = 0;
    unsigned long SampleTime = 100;
    double outMin = 0, outMax = 255;
    bool inAuto = false, pOnE;
};
