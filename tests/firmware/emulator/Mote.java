import java.util.Arrays;
import se.sics.mspsim.chip.CC2420;
import se.sics.mspsim.core.ADC12;
import se.sics.mspsim.core.Chip;
import se.sics.mspsim.core.IOPort;
import se.sics.mspsim.core.MSP430;
import se.sics.mspsim.core.Memory.AccessMode;
import se.sics.mspsim.core.USART;
import se.sics.mspsim.platform.sky.SkyNode;
import se.sics.mspsim.util.IHexReader;

/** One emulated TelosB with its own crystal error, supply and USB cable. */
final class Mote {
  private static final int INFO_FLASH = 0x1000, RAM = 0x1100, RAM_END = 0x3900;
  private static final int ADC12CTL0 = 0x1a0, REFON = 0x20, REF2_5V = 0x40;
  private static final int TEMPERATURE_INPUT = 10, HALF_SUPPLY_INPUT = 11, SENSOR_MILLIVOLTS = 1075;
  private static final int USB_POWER_PIN = 2, RX_PIN = 7, FLASH_DEEP_POWER_DOWN = 0xb9;
  private static final int TBCTL = 0x180, ON_CRYSTAL = 0x100, CONTINUOUS = 0x20;
  private static final int TBCCR2 = 0x196, TBCCR6 = 0x19e, WDTCTL = 0x120, WATCHDOG_HOLD = 0x5a80;
  private static final int LAST_FLASH_WORD = 0xffde, JUMP_TO_SELF = 0x3fff;

  final int number;
  final MSP430 cpu;
  final CC2420 radio;
  final SerialLine line;
  final CallTimer calls = new CallTimer();
  boolean onUsb = true, radioFails, crystalFails;
  /** Whether USB shows on the power pin, and in the level of the RX line. */
  boolean usbPinWired = true, rxLevelShows = true;
  int supplyMillivolts = 3000;
  /** The DCO's frequency at any setting, as a share of MSPSim's. */
  double dcoShare = 1;

  private final IOPort port1, port3;
  private final double clockRate;
  private final ModeTimer radioModes, cpuModes;
  private int lowestStack = RAM_END;
  private int scaledHertz, radioMode = CC2420.MODE_POWER_OFF;
  private double cpuOffAir, cpuActiveBefore; // seconds awake: not sending or listening, and in all
  private boolean flashAsleep, crystalFailed;

  Mote(int number, String image, double partsPerMillion) {
    this.number = number;
    clockRate = 1 + partsPerMillion / 1e6;
    // Not setup(), which would open a console, a window and a file for the external flash.
    SkyNode node = new SkyNode();
    node.setupNodePorts();
    node.ds2411.setMACID(number, number >> 8, 0x33, 0x44, 0x55, 0x66);
    cpu = node.getCPU();
    radio = node.radio;
    port1 = cpu.getIOUnit(IOPort.class, "P1");
    port3 = cpu.getIOUnit(IOPort.class, "P3");
    line = new SerialLine(cpu);
    radioModes = new ModeTimer(radio);
    cpuModes = new ModeTimer(cpu);
    radio.addOperatingModeListener((source, next) -> settleCpuOffAir(next));

    ADC12 adc = cpu.getIOUnit(ADC12.class);
    adc.setADCInput(TEMPERATURE_INPUT, () -> 4095 * SENSOR_MILLIVOLTS / supplyMillivolts);
    adc.setADCInput(HALF_SUPPLY_INPUT, this::halfSupplyAgainstReference);
    cpu.getIOUnit(USART.class, "USART0").addUSARTListener((bus, data) -> {
      if (node.getFlash().getChipSelect()) flashAsleep = data == FLASH_DEEP_POWER_DOWN;
    });

    Arrays.fill(cpu.memory, INFO_FLASH, RAM, 0xff);
    Arrays.fill(cpu.memory, RAM, RAM_END, 0xa5); // RAM does not start as zeros
    if (!new IHexReader().readFile(cpu.memory, image)) throw new IllegalArgumentException(image);
    cpu.reset();
  }

  private int halfSupplyAgainstReference() {
    int control = read(ADC12CTL0, true);
    if ((control & REFON) == 0) return 0;
    return Math.min(4095, 4095 * supplyMillivolts / 2 / ((control & REF2_5V) == 0 ? 1500 : 2500));
  }

  int read(int address, boolean word) {
    return cpu.getMemory().get(address, word ? AccessMode.WORD : AccessMode.BYTE);
  }

  void write(int address, int value, boolean word) {
    cpu.getMemory().set(address, value, word ? AccessMode.WORD : AccessMode.BYTE);
  }

  /** Puts the CPU in an endless loop, with interrupts still served. */
  void hang() {
    cpu.memory[LAST_FLASH_WORD] = JUMP_TO_SELF & 0xff;
    cpu.memory[LAST_FLASH_WORD + 1] = JUMP_TO_SELF >> 8;
    cpu.writeRegister(MSP430.PC, LAST_FLASH_WORD);
    cpu.writeRegister(MSP430.SR, MSP430.GIE);
  }

  boolean radioIsUnpowered() {
    return !radioFails && radio.getState() == CC2420.RadioState.VREG_OFF;
  }

  /** True seconds, as far as this mote has run. */
  double now() {
    return cpu.getTimeMillis() / 1e3 / clockRate;
  }

  void runUntil(double seconds) {
    port1.setPinState(USB_POWER_PIN, level(onUsb && usbPinWired));
    port3.setPinState(RX_PIN, level(onUsb && rxLevelShows));
    if (crystalFails || crystalFailed) { // both count the crystal
      write(TBCTL, crystalFails ? ON_CRYSTAL : ON_CRYSTAL | CONTINUOUS, true);
      write(WDTCTL, WATCHDOG_HOLD, true);
      // MSPSim schedules a match only when its register is written.
      for (int at = TBCCR2; !crystalFails && at <= TBCCR6; at += 2) write(at, read(at, true), true);
      crystalFailed = crystalFails;
    }
    if (radioFails) radio.setVRegOn(false);
    while (line.nextByteDue() <= seconds) {
      execute(line.nextByteDue());
      line.deliverByte(onUsb && (port3.getSelect() & 1 << RX_PIN) != 0);
    }
    execute(seconds);
  }

  private static IOPort.PinState level(boolean high) {
    return high ? IOPort.PinState.HI : IOPort.PinState.LOW;
  }

  private void execute(double until) {
    // The length of a cycle changes whenever the firmware sets its oscillator.
    while (now() < until) {
      if (dcoShare != 1 && cpu.getDCOFrequency() != scaledHertz) {
        scaledHertz = (int) (cpu.getDCOFrequency() * dcoShare);
        cpu.setDCOFrq(scaledHertz, scaledHertz);
      }
      int hertz = cpu.getDCOFrequency();
      long lastCycle = cpu.cycles + 1 + (long) ((until - now()) * hertz);
      while (cpu.cycles < lastCycle && hertz == cpu.getDCOFrequency()) {
        cpu.emulateOP(lastCycle);
        int stack = cpu.reg[MSP430.SP];
        if (stack < lowestStack && stack >= RAM) lowestStack = stack;
        calls.observe(cpu.getPC(), stack, cpu.cycles);
      }
    }
  }

  private void settleCpuOffAir(int nextRadioMode) {
    double active = cpuModes.secondsIn(MSP430.MODE_ACTIVE);
    boolean onAir = radioMode == CC2420.MODE_RX_ON || radioMode == CC2420.MODE_TXRX_ON;
    if (!onAir) cpuOffAir += active - cpuActiveBefore;
    cpuActiveBefore = active;
    radioMode = nextRadioMode;
  }

  /** Times are seconds since power-on. */
  String describe() {
    settleCpuOffAir(radioMode);
    return String.join(" ",
        "time=" + now(),
        "rx=" + radioModes.secondsIn(CC2420.MODE_RX_ON),
        "tx=" + radioModes.secondsIn(CC2420.MODE_TXRX_ON),
        "radio_idle=" + radioModes.secondsIn(CC2420.MODE_TXRX_OFF),
        "cpu_active=" + cpuModes.secondsIn(MSP430.MODE_ACTIVE),
        "cpu_off_air=" + cpuOffAir,
        "lpm3=" + cpuModes.secondsIn(MSP430.MODE_LPM3),
        "cpu_hertz=" + cpu.getDCOFrequency(),
        "channel=" + radio.getActiveChannel(),
        "power=" + radio.getOutputPowerIndicator(),
        "stack_bytes=" + (RAM_END - lowestStack),
        "uart_losses=" + line.losses,
        "flash_asleep=" + (flashAsleep ? 1 : 0));
  }

  private final class ModeTimer {
    private final double[] seconds = new double[8];
    private int mode;
    private double since;

    ModeTimer(Chip chip) {
      mode = chip.getMode();
      chip.addOperatingModeListener((source, next) -> {
        settle();
        mode = next;
      });
    }

    private void settle() {
      seconds[mode] += now() - since;
      since = now();
    }

    double secondsIn(int wanted) {
      settle();
      return seconds[wanted];
    }
  }
}
