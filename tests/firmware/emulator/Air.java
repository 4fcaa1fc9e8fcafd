import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import se.sics.mspsim.chip.CC2420;

/**
 * Directed links that lose whole frames at random, by channel. A link of ratio 0 is out of range;
 * on any other, a frame that is lost still garbles one that it overlaps.
 */
final class Air {
  /** One byte on the air. Motes may drift apart by this much before bytes are passed on. */
  static final double STEP_SECONDS = 32e-6;

  private static final int START = -1, END = -2, SIGNAL_DBM = -60, NOISE_DBM = -100, LQI = 106;
  private static final byte[] PREAMBLE_AND_SFD = {0, 0, 0, 0, 0x7a};

  private final class Station {
    final CC2420 radio;
    final Map<Station, double[]> links = new HashMap<>();
    final ArrayDeque<Integer> outgoing = new ArrayDeque<>();
    final ArrayDeque<Integer> injected = new ArrayDeque<>();
    final List<Station> inRange = new ArrayList<>();
    Station following;
    boolean sending, garbled;
    int carriers;

    Station(CC2420 radio) {
      this.radio = radio;
      radio.setLQI(LQI);
      radio.addRFListener(data -> {
        if (!sending) outgoing.add(START);
        sending = true;
        outgoing.add(data & 0xff);
      });
      radio.addOperatingModeListener((chip, mode) -> {
        if (sending && mode != CC2420.MODE_TXRX_ON) outgoing.add(END);
        sending &= mode == CC2420.MODE_TXRX_ON;
      });
    }

    void propagate() {
      for (Integer symbol; (symbol = outgoing.poll()) != null; ) {
        if (symbol == START) start();
        else if (symbol == END) end();
        else for (Station other : inRange) if (other.following == this) other.hear(symbol);
      }
      if (!injected.isEmpty()) radio.receivedByte(injected.remove().byteValue());
    }

    void start() {
      int channel = radio.getActiveChannel();
      for (Station other : stations) {
        if (!links.containsKey(other) || other.radio.getActiveChannel() != channel) continue;
        double ratio = links.get(other)[channel];
        if (ratio == 0) continue;
        inRange.add(other);
        other.garbled = other.carriers++ > 0;
        if (random.nextDouble() < ratio && !other.garbled) other.following = this;
        other.radio.setRSSI(SIGNAL_DBM);
      }
    }

    void end() {
      for (Station other : inRange) {
        if (other.following == this) other.following = null;
        if (--other.carriers == 0) other.radio.setRSSI(NOISE_DBM);
      }
      inRange.clear();
    }

    void hear(int symbol) {
      radio.receivedByte((byte) (garbled ? symbol ^ 0x55 : symbol));
    }
  }

  private final List<Station> stations = new ArrayList<>();
  private final Random random;

  Air(List<Mote> motes, Random random) {
    this.random = random;
    for (Mote mote : motes) stations.add(new Station(mote.radio));
  }

  /** On one channel, or with 0 on all. */
  void setLink(Mote from, Mote to, double ratio, int channel) {
    double[] ratios = stationOf(from).links.computeIfAbsent(stationOf(to), key -> new double[27]);
    if (channel == 0) Arrays.fill(ratios, ratio);
    else ratios[channel] = ratio;
  }

  /** Has `to` alone hear these bytes, the length first, from some other network. */
  void inject(Mote to, byte[] bytes) {
    for (byte each : PREAMBLE_AND_SFD) stationOf(to).injected.add((int) each);
    for (byte each : bytes) stationOf(to).injected.add((int) each);
  }

  void propagate() {
    for (Station station : stations) station.propagate();
  }

  private Station stationOf(Mote mote) {
    return stations.get(mote.number - 1);
  }
}
