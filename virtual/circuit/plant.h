/* The plant: x' = A x + B u and y = ambient + C x + D u, where u comes a dead time late. */
#ifndef PLANT_H
#define PLANT_H

/* The actuators' drive from now on. */
void plant_drive(double drive);

/* The true value. */
double plant_value(void);

/* Its rate of change, and its integral since the start. Both are per second. */
double plant_slope(void);
double plant_integral(void);
double plant_ambient(void);

/* The true value with the scenario's noise and quantum. */
double plant_measure(void);

/* From 0 to 1, by the scenario's seed. */
double plant_random(void);

#endif
