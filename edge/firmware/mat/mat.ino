// The floor mat on an Arduino Mega 2560: strips P0-P7 on A0-A7 and Q0-Q7 on A8-A15, at 100 Hz.
#include <SampleFrame.h>

const uint8_t STRIPS = 16;

SampleFrame<'M', STRIPS> frame;
Metronome metronome(10000);

void setup() {
  Serial.begin(115200);
  metronome.start();
}

void loop() {
  metronome.waitForBeat();
  frame.start();
  for (uint8_t strip = 0; strip < STRIPS; strip++) frame.set(strip, analogRead(A0 + strip));
  frame.seal();
  frame.sendTo(Serial);
}
