configuration Msp430AdcC {
  provides interface Get<uint16_t> as SupplyMillivolts;
  provides interface Get<uint16_t> as TemperatureMillivolts;
  provides interface Get<bool> as FlashWritable;
  provides interface Findings;
}
implementation {
  components Msp430AdcP, Msp430TimerC, HeartbeatC, new AlarmC();

  SupplyMillivolts = Msp430AdcP.SupplyMillivolts;
  TemperatureMillivolts = Msp430AdcP.TemperatureMillivolts;
  FlashWritable = Msp430AdcP;
  Findings = Msp430AdcP;
  Msp430AdcP.Heartbeat -> HeartbeatC;
  Msp430AdcP.Settling -> AlarmC;
  Msp430AdcP.LocalTime -> Msp430TimerC;
}
