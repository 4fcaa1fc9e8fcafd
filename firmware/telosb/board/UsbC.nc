/** The serial line, which is powered only while a host is there. */
configuration UsbC {
  provides interface SerialStream;
  provides interface Get<bool> as Listening;
  provides interface Findings;
}
implementation {
  components UsbP, Msp430UartC, Msp430DcoC, MainC, HeartbeatC;

  SerialStream = UsbP;
  Listening = UsbP;
  Findings = UsbP;
  MainC.SoftwareInit -> UsbP;
  UsbP.Line -> Msp430UartC;
  UsbP.Uart -> Msp430UartC;
  UsbP.CpuSpeed -> Msp430DcoC;
  UsbP.WatchCpuSpeed -> Msp430DcoC;
  UsbP.Heartbeat -> HeartbeatC;
}
