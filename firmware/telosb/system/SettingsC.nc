/** What a mote remembers across power cuts. */
configuration SettingsC {
  provides interface Setting<uint16_t> as Id;
  provides interface Setting<uint16_t> as Network;
  provides interface Setting<uint8_t> as Channel;
  provides interface Findings;
}
implementation {
  components SettingsP, Msp430FlashC, Msp430AdcC;

  Id = SettingsP.Id;
  Network = SettingsP.Network;
  Channel = SettingsP.Channel;
  Findings = SettingsP;
  SettingsP.Flash -> Msp430FlashC;
  SettingsP.Writable -> Msp430AdcC.FlashWritable;
}
