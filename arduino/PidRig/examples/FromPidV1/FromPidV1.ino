// A sketch written for the PID_v1 library. Only its include line has changed.

#include <PidRigCompat.h>

double target = 400, reading, drive;
PID controller(&reading, &drive, &target, 1, 1, 0, DIRECT);

void setup() {
    reading = analogRead(A0); // Before automatic, or the first sample gets a derivative kick.
    controller.SetSampleTime(10);
    controller.SetMode(AUTOMATIC);
}

void loop() {
    reading = analogRead(A0);
    if (controller.Compute()) {
        analogWrite(9, drive);
    }
}
