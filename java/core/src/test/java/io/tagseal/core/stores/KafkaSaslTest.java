package io.tagseal.core.stores;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;

import java.security.Provider;
import java.security.Security;
import java.util.List;
import java.util.Map;
import javax.security.auth.callback.CallbackHandler;
import javax.security.sasl.Sasl;
import javax.security.sasl.SaslClient;
import javax.security.sasl.SaslException;
import org.junit.jupiter.api.Test;

class KafkaSaslTest {
  @Test
  void standsFirstInTheJvmOnlyWhileInUseAndAnswersNoOtherClient() throws SaslException {
    Provider[] before = Security.getProviders();
    var login = new KafkaSasl("OAUTHBEARER", "", () -> "token", Map.of("pool", "1"));
    var credentials = new KafkaSasl.Credentials();
    credentials.configure(login.properties(), "OAUTHBEARER", List.of());
    login.install();
    try {
      assertEquals(before[0], Security.getProviders()[1]);
      assertEquals("n,,\1auth=Bearer token\1pool=1\1\1", new String(clientFor(credentials).evaluateChallenge(null), UTF_8));
      assertNull(clientFor(callbacks -> { }));
    } finally {
      login.remove();
    }
    assertArrayEquals(before, Security.getProviders());
  }

  private static SaslClient clientFor(CallbackHandler handler) throws SaslException {
    return Sasl.createSaslClient(new String[] {"OAUTHBEARER"}, null, "kafka", "127.0.0.1", Map.of(), handler);
  }
}
