/** The whole TelosB image: the portable core, and the drivers that give it its hardware. */
configuration TestbedAppC {}
implementation {
  components CorePortP, MainC, Cc2420C, UsbC, LedsC, Ds2411C, new AlarmC();
  components Msp430TimerC, Msp430AdcC, Msp430DcoC, SettingsC, Msp430WatchdogC;

  CorePortP.Boot -> MainC;
  CorePortP.LocalTime -> Msp430TimerC;
  CorePortP.Alarm -> AlarmC;
  CorePortP.Radio -> Cc2420C;
  CorePortP.Serial -> UsbC;
  CorePortP.HasHost -> UsbC.Listening;
  CorePortP.Sensor -> Msp430AdcC.TemperatureMillivolts;
  CorePortP.Supply -> Msp430AdcC.SupplyMillivolts;
  CorePortP.SerialNumber -> Ds2411C;
  CorePortP.Watchdog -> Msp430WatchdogC;
  CorePortP.Led -> LedsC.Blue;
  CorePortP.Id -> SettingsC.Id;
  CorePortP.Network -> SettingsC.Network;
  CorePortP.Channel -> SettingsC.Channel;
  CorePortP.Findings -> UsbC;
  CorePortP.Findings -> Msp430AdcC;
  CorePortP.Findings -> Msp430DcoC;
  CorePortP.Findings -> SettingsC;
}
