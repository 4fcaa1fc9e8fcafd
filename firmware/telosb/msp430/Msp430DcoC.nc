configuration Msp430DcoC {
  provides interface Init;
  provides interface BusyWait;
  provides interface Get<uint16_t> as Speed;
  provides interface Findings;
  provides interface Switch as CloseWatch;
}
implementation {
  components Msp430DcoP, Msp430TimerC, HeartbeatC, LedsC;

  Init = Msp430DcoP;
  BusyWait = Msp430DcoP;
  Speed = Msp430DcoP;
  Findings = Msp430DcoP;
  CloseWatch = Msp430DcoP.CloseWatch;
  Msp430DcoP.LocalTime -> Msp430TimerC;
  Msp430DcoP.Heartbeat -> HeartbeatC;
  Msp430DcoP.NoCrystal -> LedsC.Red;
}
