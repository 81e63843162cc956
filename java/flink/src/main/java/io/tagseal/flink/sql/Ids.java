package io.tagseal.flink.sql;

import static io.tagseal.core.TagsealException.Code.VALUE_INVALID;

import io.tagseal.core.config.Rule;
import io.tagseal.core.config.Settings;
import io.tagseal.core.sealed.Plain;
import java.util.ArrayList;
import java.util.List;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.RowType;

/**
 * Whose a value is, from the last arguments of a call that seals. Two ids are the tenant's and then the owner's, also
 * as one ROW. One id is whichever the rule needs. An id that the rule does not need is passed over.
 */
record Ids(Object tenant, Object owner) {
  static Ids of(List<Object> extras) {
    List<?> ids = extras.size() == 1 && extras.get(0) instanceof Plain.Fields row && row.size() == 2
        ? new ArrayList<>(row.values())
        : extras;
    return ids.isEmpty() ? new Ids(null, null) : new Ids(ids.get(0), ids.get(ids.size() - 1));
  }

  /** Fails unless a call's arguments tell the two ids apart: an owner's id could pass for a tenant's, and pick its key. */
  static void check(List<LogicalType> types, List<String> tags, Settings settings) {
    List<Rule> rules = settings.rules().stream().filter(rule -> rule.tag() != null && tags.contains(rule.tag())).toList();
    int count = types.size() == 1 && types.get(0) instanceof RowType row ? row.getFieldCount() : types.size();
    boolean needsBoth =
        rules.stream().anyMatch(rule -> rule.tenantTag() != null) && rules.stream().anyMatch(rule -> rule.ownerTag() != null);
    if (needsBoth && count != 2) {
      throw VALUE_INVALID.error("This call seals for a tenant and an owner. Pass the tenant's id and then the owner's."
          + " In tagseal_seal_fields, write them as ROW(tenant, owner).");
    }
  }
}
