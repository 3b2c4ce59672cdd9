// All that PidRigCompat.h needs of the Arduino core.
unsigned long millis();
