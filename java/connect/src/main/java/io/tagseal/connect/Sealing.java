package io.tagseal.connect;

import static io.tagseal.core.TagsealException.Code.CONFIG_INVALID;
import static io.tagseal.core.TagsealException.Code.KEY_DESTROYED;
import static io.tagseal.core.TagsealException.Code.UNPROTECTED_TAG;
import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.keys.Keyring;
import io.tagseal.core.keys.ScopeIds;
import io.tagseal.core.sealed.Cbor;
import io.tagseal.core.sealed.Plain;
import java.math.BigDecimal;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.connect.data.Schema;

/** The walk of Seal, for one table. */
final class Sealing extends Walk {
  /** {@code tenant} and {@code owner} are the fields that name them, as far as the rule has those tags. */
  private record Target(Rule rule, Place tenant, Place owner) {}

  private final String topic;
  private final Transform.Setup setup;
  private final Keyring keys;
  /** A place that only names an owner or a tenant has none. */
  private final Map<Place, Target> targets = new HashMap<>();

  Sealing(Place root, boolean isKey, String topic, Transform.Setup setup) {
    super(root, isKey, UNPROTECTED_TAG);
    this.topic = topic;
    this.setup = setup;
    this.keys = setup.keys();
    plan(root, keys.settings());
  }

  private void plan(Place at, Settings settings) {
    at.children().values().forEach(inner -> plan(inner, settings));
    List<Rule> rules = at.labels().stream().filter(settings::hasRuleFor).map(settings::ruleFor).toList();
    if (rules.size() > 1) throw CONFIG_INVALID.error("has two tags with a rule each. Give it one.").within(at.path());
    if (rules.isEmpty()) return;
    Rule rule = rules.get(0);
    if (isKey()) targets.put(at, new Target(rule, null, null));
    else targets.put(at, new Target(rule, naming(at, rule.tenantTag()), naming(at, rule.ownerTag())));
  }

  /** The field with this tag in the nearest record around a place. */
  private static Place naming(Place at, String tag) {
    if (tag == null) return null;
    for (Place record = at.parent(); record != null; record = record.parent()) {
      List<Place> found = record.children().values().stream().filter(field -> field.labels().contains(tag)).toList();
      if (found.size() > 1) throw CONFIG_INVALID.error("several fields beside it have the tag " + tag + ".").within(at.path());
      if (!found.isEmpty()) return found.get(0);
    }
    throw UNPROTECTED_TAG.error("its rule picks a key by the field with the tag " + tag + ". List that field too, as in after.id:"
        + tag + ".").within(at.path());
  }

  @Override
  boolean isOneValue(Place at, Schema schema, Object value) {
    boolean isCollection = schema == null ? value instanceof List : isCollection(schema);
    return !isCollection || !targets.containsKey(at) || targets.get(at).rule.whole();
  }

  @Override
  Schema replacedSchema(Place at, Schema schema) {
    if (!targets.containsKey(at)) return schema;
    if (DeclaredTypes.isWire(schema)) throw VALUE_INVALID.error("is sealed already. List it in one Seal only.").within(at.path());
    return DeclaredTypes.wireOf(schema);
  }

  @Override
  Object replaced(Place at, Schema from, Schema to, Object value, Enclosing around) {
    Target target = targets.get(at);
    if (target == null) return value;
    // A sink must know it without a key, or it would overwrite the column's value.
    if (!isKey() && Debezium.isPlaceholder(value, setup.placeholder())) return setup.placeholder();
    Object plain = ConnectValues.toPlain(from, value);
    List<String> symbols = Debezium.symbolsOf(from);
    Object normalized = symbols.isEmpty() ? target.rule.normalized(plain) : plain;
    if (isKey()) return forKey(at, target.rule, plain, normalized);
    boolean isOld = Debezium.isInOldRow(at, around.messageValue());
    if (isOld && (isLeftOut(target.tenant, around) || isLeftOut(target.owner, around))) {
      warn(at, "is left out where the old row may not name its real owner or tenant. See the table's REPLICA IDENTITY.");
      return to == null || to.isOptional() ? null : "";
    }
    int padTo = Cbor.longestOf(symbols);
    return keys.sealOrErase(target.rule, normalized, padTo, idIn(target.tenant, around), idIn(target.owner, around),
        () -> onErased(at, isOld)).text();
  }

  private String forKey(Place at, Rule rule, Object plain, Object normalized) {
    Rule pinned = keys.forMessageKeys(rule);
    if (plain instanceof String && !plain.equals(normalized)) {
      warn(at, "is in the key, and normalize has changed it. Rows whose keys differ only in that way count as one, to"
          + " compaction and to a sink.");
    }
    return keys.seal(pinned, normalized, 0, null, null).text();
  }

  /** An old row is only a copy of what was erased, and deleting a person's rows must not stop the connector. */
  private void onErased(Place at, boolean isOld) {
    if (isOld) return;
    if (!"erase".equals(setup.given().get(Seal.ON_ERASED))) {
      throw KEY_DESTROYED.error("This row's owner has been erased. Set " + Seal.ON_ERASED
          + "=erase to write the row without such values, or give them a new key with tagseal keys rotate --owner.");
    }
    warn(at, "is written as erased for an owner who has been erased.");
  }

  /** Under a made-up id a value would outlive its owner's erasure. The key or the new row can vouch for an id. */
  private static boolean isLeftOut(Place field, Enclosing around) {
    if (field == null) return false;
    Object row = recordOf(field, around);
    Object id = idOf(row, field);
    if (!ScopeIds.isId(id)) return true;
    return Debezium.mayBeMadeUp(row, field.name(), id)
        && !id.equals(idOf(around.messageKey(), field))
        && !id.equals(idOf(Members.get(around.messageValue(), Debezium.AFTER), field));
  }

  private static Object idIn(Place field, Enclosing around) {
    if (field == null) return null;
    Object id = idOf(recordOf(field, around), field);
    if (ScopeIds.isId(id)) return id;
    throw VALUE_INVALID.error(field.path() + " must name its owner or tenant. " + ScopeIds.faultOf(id));
  }

  private static Object recordOf(Place field, Enclosing around) {
    return around.place() == field.parent() ? around.record() : recordOf(field, around.outer());
  }

  private static Object idOf(Object record, Place field) {
    Object value = Members.get(record, field.name());
    if (value instanceof BigDecimal number) return number.scale() <= 0 ? Plain.narrowed(number.toBigInteger()) : number;
    return value instanceof java.util.Date ? value : ConnectValues.toPlain(null, value);
  }

  private void warn(Place at, String what) {
    setup.notices().warn("In " + topic + ", " + at.path() + " " + what);
  }
}
