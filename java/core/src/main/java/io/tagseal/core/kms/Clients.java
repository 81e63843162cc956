package io.tagseal.core.kms;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** One client or login for all the KEKs with the same settings, since each of many tenants may have a KEK. */
final class Clients {
  private static final class Entry {
    private Object client;
    private Runnable close;
    private int users;
  }

  private final Map<List<Object>, Entry> entries = new HashMap<>();

  /** What one KEK has taken. Only {@link Keks} makes and releases KEKs, and it does so one at a time. */
  final class Share {
    private final List<List<Object>> taken = new ArrayList<>();

    /** The client of this type for these settings, which may be null. {@code close} runs when its last user is gone. */
    <T> T take(Class<T> type, Supplier<T> make, Consumer<T> close, Object... settings) {
      List<Object> key = List.of(type, Arrays.asList(settings));
      if (!entries.containsKey(key)) {
        T client = make.get();
        var entry = new Entry();
        entry.client = client;
        entry.close = () -> close.accept(client);
        entries.put(key, entry);
      }
      entries.get(key).users++;
      taken.add(key);
      return type.cast(entries.get(key).client);
    }

    void release() {
      for (List<Object> key : taken) {
        if (--entries.get(key).users == 0) entries.remove(key).close.run();
      }
      taken.clear();
    }
  }
}
