configuration MainC {
  provides interface Boot;
  uses interface Init as SoftwareInit;
}
implementation {
  components MainP, PlatformC, SchedulerC, UsbC;

  Boot = MainP;
  SoftwareInit = MainP.SoftwareInit;
  MainP.PlatformInit -> PlatformC;
  MainP.Scheduler -> SchedulerC;
  SchedulerC.NeedsFastClock -> UsbC.Listening; /* for the UART */
}
