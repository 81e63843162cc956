package io.tagseal.core.stores;

import io.tagseal.core.TagsealException;
import io.tagseal.core.net.OAuthGrant.Token;
import java.util.function.Supplier;

/** The token with which connections to the brokers log in. One serves them all for 80% of its life. */
final class BearerTokens {
  /** A token is used again only with this much life left, so that the next login is not due at once. */
  private static final long LEAST_LIFE_MS = 5_000;

  private final Supplier<Token> source;
  private Token held;
  private long askedAt;

  BearerTokens(Supplier<Token> source) {
    this.source = source;
  }

  synchronized String current() {
    long now = System.currentTimeMillis();
    if (isUsable() && now - askedAt < held.lifeMs() * 0.8) return held.text();
    try {
      held = source.get();
      askedAt = now;
    } catch (TagsealException error) {
      if (!isUsable()) throw error;
    }
    return held.text();
  }

  synchronized void forget() {
    held = null;
  }

  private boolean isUsable() {
    return held != null && System.currentTimeMillis() - askedAt < held.lifeMs() - LEAST_LIFE_MS;
  }
}
