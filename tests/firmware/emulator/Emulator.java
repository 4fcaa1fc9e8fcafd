import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;

/**
 * TelosB motes in MSPSim, in lock step: `Emulator IMAGE MOTES SEED PARTS_PER_MILLION`.
 *
 * <p>tests/support/emulated_motes.py drives it, a command a line. Each answer ends with a line
 * "done TIME". Motes are numbered from 1. Time stands still between commands, until `serve`.
 */
public final class Emulator {
  private static final double SLICE_SECONDS = 0.002;
  /** A radio without power needs longer than this to get on the air. */
  private static final double QUIET_STEP_SECONDS = 0.001;

  private final List<Mote> motes = new ArrayList<>();
  private final Air air;
  private final PrintStream out;
  private double now;
  private boolean serving;
  private Mote tapped;

  private Emulator(String image, int count, long seed, double drift, PrintStream out) {
    this.out = out;
    Random random = new Random(seed);
    for (int number = 1; number <= count; number++) {
      motes.add(new Mote(number, image, drift * (2 * random.nextDouble() - 1)));
    }
    air = new Air(motes, random);
  }

  public static void main(String[] arguments) throws IOException, InterruptedException {
    PrintStream answers = System.out;
    System.setOut(System.err); // for MSPSim's warnings
    new Emulator(arguments[0], Integer.parseInt(arguments[1]), Long.parseLong(arguments[2]),
            Double.parseDouble(arguments[3]), answers)
        .obey(new BufferedReader(new InputStreamReader(System.in)));
  }

  private void obey(BufferedReader commands) throws IOException, InterruptedException {
    while (true) {
      if (serving) serveUntilCommand(commands);
      String command = commands.readLine();
      if (command == null || command.equals("quit")) return;
      carryOut(command.split(" "));
      out.println("done " + now);
      out.flush();
    }
  }

  private void carryOut(String[] words) throws IOException {
    switch (words[0]) {
      case "run" -> runUntilFrame(Double.parseDouble(words[1]));
      case "serve" -> {
        for (Mote mote : motes) out.println("port " + mote.line.listen());
        serving = true;
      }
      case "link" -> air.setLink(
          mote(words[1]), mote(words[2]), Double.parseDouble(words[3]), Integer.parseInt(words[4]));
      default -> carryOutOn(mote(words[1]), words[0], words);
    }
  }

  private void carryOutOn(Mote mote, String verb, String[] words) {
    switch (verb) {
      case "write" -> mote.line.send(HexFormat.of().parseHex(words[2]), now);
      case "inject" -> air.inject(mote, HexFormat.of().parseHex(words[2]));
      case "usb" -> mote.onUsb = words[2].equals("1");
      case "usb_pin" -> mote.usbPinWired = words[2].equals("1");
      case "no_pins" -> {
        mote.usbPinWired = mote.rxLevelShows = false;
        mote.line.alwaysReceives = true;
      }
      case "dco_share" -> mote.dcoShare = Double.parseDouble(words[2]);
      case "crystal_fails" -> mote.crystalFails = words[2].equals("1");
      case "patch" -> mote.cpu.memory[Integer.parseInt(words[2])] = Integer.parseInt(words[3]);
      case "supply" -> mote.supplyMillivolts = Integer.parseInt(words[2]);
      case "reboot" -> mote.cpu.reset();
      case "tap" -> tapped = mote;
      case "hang" -> mote.hang();
      case "radio_fails" -> mote.radioFails = words[2].equals("1");
      case "describe" -> out.println("state " + mote.describe());
      case "peek" -> out.println("byte " + mote.read(Integer.parseInt(words[2]), false));
      case "poke" -> mote.write(Integer.parseInt(words[2]), Integer.parseInt(words[3]), false);
      case "trace" -> mote.radio.setStateListener(
          state -> out.println("radio " + mote.number + " " + mote.now() + " " + state));
      case "watch" -> mote.calls.watch(Integer.parseInt(words[2]));
      case "calls" -> mote.calls.take().forEach(
          call -> out.println("call " + call.address() + " " + call.cycles()));
      default -> throw new IllegalArgumentException("unknown command " + verb);
    }
  }

  private Mote mote(String number) {
    return motes.get(Integer.parseInt(number) - 1);
  }

  private void step() {
    boolean quiet = true;
    for (Mote mote : motes) quiet &= mote.radioIsUnpowered();
    now += quiet ? QUIET_STEP_SECONDS : Air.STEP_SECONDS;
    for (Mote mote : motes) mote.runUntil(now);
    air.propagate();
  }

  /** Stops early when a mote has sent the host a frame. */
  private void runUntilFrame(double seconds) {
    double end = now + seconds;
    boolean framed = false;
    while (now < end && !framed) {
      step();
      for (Mote mote : motes) framed |= mote.line.hasFrame();
    }
    for (Mote mote : motes) show(mote, mote.line.take());
  }

  private void show(Mote mote, byte[] bytes) {
    if (bytes.length == 0) return;
    out.println("serial " + mote.number + " " + HexFormat.of().formatHex(bytes));
  }

  /** Runs no faster than the wall clock, and does not hurry to make up for more than a moment. */
  private void serveUntilCommand(BufferedReader commands) throws IOException, InterruptedException {
    double offset = wallSeconds() - now;
    ProcessHandle test = ProcessHandle.current().parent().orElseThrow();
    for (int slice = 0; !commands.ready(); slice++) {
      if (slice % 500 == 0 && !test.isAlive()) return;
      for (double end = now + SLICE_SECONDS; now < end; ) step();
      for (Mote mote : motes) {
        byte[] bytes = mote.line.take();
        mote.line.exchange(bytes, now);
        if (mote == tapped) show(mote, bytes);
      }
      double ahead = now + offset - wallSeconds();
      if (ahead > 0.001) Thread.sleep((long) (ahead * 1e3));
      offset += Math.max(0, -ahead - 0.05);
    }
  }

  private static double wallSeconds() {
    return System.nanoTime() / 1e9;
  }
}
