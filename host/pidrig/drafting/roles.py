"""The words in a pin's or a variable's name that hint at what it is for."""

ACTUATOR = (
    "heat(er|ing)?|ssr|relay|rel(e|ais)|fan|pump|motor|valve|peltier|cool(er)?|element|mosfet|"
    "triac|pwm|output|control|drive"
)
COOLER = "fan|cool(er|ing)?|peltier|fridge|compressor|chiller"

NO_ACTUATOR = (
    "leds?|buzz(er)?|bzr|beep(er)?|speaker|piezo|alarm|backlight|bl|lcd|gnd|ground|vcc|status"
)
DIRECTION = "dir(ection)?|in|fwd|forward|rev(erse)?|back(ward)?|[ab]in"
DIMMED = "pwm|en[ab]"
SHAFT = "enc(oder)?"
BUTTON = "buttons?|btn|switch|sw|keys?|keypad|start|stop"
KNOB = "rotary|knob|clk|dt|menu|dial"
THERMISTOR = "ntc|thermistor"
SENSOR = f"sensor|sense|temp(erature)?|input|feedback|probe|lm|tmp|{THERMISTOR}"
SETTING = "set(point)?|ref(erence)?|target|knob|vin|vcc|battery|supply|k[pid]"
SPEED = "m?speed|rpm|velocity|vel"

SIGNALS = {
    "setpoint": "set(point)?|sp|target|goal|desired|ref(erence)?",
    "measurement": "measure(d|ment)?|input|pv|actual|temp(erature)?|angle|position|pos|distance|"
    f"reading|{SPEED}",
    "output": "out(put)?|power|pwm|duty|effort|drive|cv|control(law)?|u",
}
NO_SIGNAL = (
    "pin|last|prev(ious)?|old|min|max|time|ms|millis|err(or)?|sum|count(er)?|limit|offset|index|"
    "state|status|mode|flag|threshold|step|(auto)?tune"
)
