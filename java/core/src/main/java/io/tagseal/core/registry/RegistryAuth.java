package io.tagseal.core.registry;

import static io.tagseal.core.TagsealException.Code.REGISTRY_UNAVAILABLE;

import io.tagseal.core.config.Section;
import io.tagseal.core.net.Http;
import io.tagseal.core.net.OAuthGrant;
import java.util.HashMap;
import java.util.Map;

/** Basic authentication, a bearer token, or OAuth's client credentials. */
final class RegistryAuth {
  private final Map<String, String> fixed = new HashMap<>();
  private final Section settings;
  private final Http http;
  private String accessToken;
  private long renewAt;

  RegistryAuth(Section settings, Http http) {
    this.settings = settings.only("username", "password", "token", "tokenUrl", "clientId", "clientSecret", "scope",
        "logicalCluster", "identityPoolId");
    this.http = http;
    if (settings.get("username").isPresent()) {
      fixed.put("Authorization", Http.basic(settings.get("username").text(), settings.get("password").textOr("")));
    }
    if (settings.get("token").isPresent()) fixed.put("Authorization", "Bearer " + settings.get("token").word());
    Map.of("logicalCluster", "target-sr-cluster", "identityPoolId", "Confluent-Identity-Pool-Id").forEach((name, header) -> {
      if (settings.get(name).isPresent()) fixed.put(header, settings.get(name).word());
    });
  }

  void addTo(Map<String, String> headers) {
    headers.putAll(fixed);
    if (!settings.get("tokenUrl").isPresent()) return;
    if (System.currentTimeMillis() >= renewAt) fetchToken();
    headers.put("Authorization", "Bearer " + accessToken);
  }

  private void fetchToken() {
    long askedAt = System.currentTimeMillis();
    OAuthGrant.Token token = new OAuthGrant(settings, http, REGISTRY_UNAVAILABLE).fetch();
    accessToken = token.text();
    renewAt = askedAt + token.lifeMs() * 4 / 5;
  }
}
