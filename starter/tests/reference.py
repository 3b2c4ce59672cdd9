"""What the sketch is meant to compute. Write it from the equations, not from the C++."""


class Reference:
    """The sketch's parameters are attributes. They and the inputs are float32, as on the board."""

    def start(self, measurement, output):
        self.integral = output
        self.last = measurement

    def step(self, setpoint, measurement):
        error = setpoint - measurement
        self.integral = min(max(self.integral + self.ki * self.ts * error, self.low), self.high)
        derivative = self.kd / self.ts * (measurement - self.last)
        self.last = measurement
        return self.kp * error + self.integral - derivative
