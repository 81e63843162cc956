package io.tagseal.flink.sql;

import static org.apache.flink.table.types.utils.TypeConversions.fromLogicalToDataType;

import io.tagseal.core.config.Settings;
import io.tagseal.core.keys.Keyring;
import io.tagseal.flink.ConfigFile;
import io.tagseal.flink.RunningJob;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.FunctionDefinition;
import org.apache.flink.table.functions.ScalarFunction;
import org.apache.flink.table.functions.SpecializedFunction;
import org.apache.flink.table.functions.UserDefinedFunction;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.inference.ArgumentCount;
import org.apache.flink.table.types.inference.CallContext;
import org.apache.flink.table.types.inference.ConstantArgumentCount;
import org.apache.flink.table.types.inference.InputTypeStrategy;
import org.apache.flink.table.types.inference.Signature;
import org.apache.flink.table.types.inference.TypeInference;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;
import org.apache.flink.table.types.logical.LogicalTypeRoot;
import org.apache.flink.table.types.utils.DataTypeUtils;

/** What the SQL functions share. Each call in a query gets a copy that knows its argument's type. */
public abstract class SealedFunction extends ScalarFunction implements SpecializedFunction, Cloneable {
  private static final long serialVersionUID = 1;

  protected enum Action { OPEN, TRY_OPEN, SEAL, FPE_ENCRYPT, FPE_DECRYPT, BY_NAME }

  protected enum Reach { VALUE, EACH, FIELDS, ROW }

  private final Action action;
  private final Reach reach;
  private Rewrite rewrite;
  private List<LogicalType> extraTypes;
  private List<String> tags;
  /** The types of the values that the call seals. */
  private List<LogicalType> sealedTypes;
  private String configPath;
  private transient RunningJob job;
  private transient Keyring keys;

  protected SealedFunction(Action action, Reach reach) {
    this.action = action;
    this.reach = reach;
  }

  public Object eval(Object... arguments) {
    var extras = new Object[extraTypes.size()];
    int first = arguments.length - extras.length;
    for (int i = 0; i < extras.length; i++) extras[i] = SqlValues.toPlain(arguments[first + i], extraTypes.get(i));
    return rewrite.apply(arguments[0], new Rewrite.Call(keys, job, Arrays.asList(extras)));
  }

  @Override
  public void open(FunctionContext context) {
    if (action == Action.BY_NAME) return;
    keys = ConfigFile.acquireKeys(Settings.locate(configPath));
    job = RunningJob.of(context.getMetricGroup());
    if (action == Action.SEAL) {
      Ids.check(extraTypes, tags, keys.settings());
      sealedTypes.forEach(type -> Sealing.noteUnits(type, job.units()));
    } else if (action != Action.FPE_ENCRYPT) {
      job.noteOpening();
    }
  }

  @Override
  public void close() {
    if (keys != null) keys.release();
    keys = null;
  }

  /** Random sealing differs each time, and a key that is there now may be gone at the next call. */
  @Override
  public boolean isDeterministic() {
    return action != Action.SEAL && action != Action.TRY_OPEN;
  }

  /** Folding would need keys in the planner, and would write plaintext into the plan. */
  @Override
  public boolean supportsConstantFolding() {
    return false;
  }

  @Override
  public TypeInference getTypeInference(DataTypeFactory types) {
    return TypeInference.newBuilder()
        .inputTypeStrategy(new Arguments())
        .outputTypeStrategy(call -> Optional.of(internal(plan(call).result())))
        .build();
  }

  @Override
  public UserDefinedFunction specialize(SpecializedContext context) {
    CallContext call = context.getCallContext();
    try {
      var copy = (SealedFunction) clone();
      copy.sealedTypes = new ArrayList<>();
      copy.rewrite = copy.plan(call);
      copy.configPath = context.getConfiguration().get(ConfigFile.OPTION);
      copy.extraTypes = extraTypes(call);
      copy.tags = tagsIn(call);
      return copy;
    } catch (CloneNotSupportedException impossible) {
      throw new AssertionError(impossible);
    }
  }

  /** Where the arguments begin that may differ from row to row: the ids in sealing, or a cipher's tweak. */
  private int firstExtra(int count) {
    if (action == Action.OPEN || action == Action.TRY_OPEN) return count;
    // By places alone, since the planner turns a column into a literal where it knows the value.
    return switch (reach) {
      case FIELDS -> count % 2 == 0 ? count - 1 : count;
      case ROW -> Math.min(count, 3);
      default -> 2;
    };
  }

  private List<LogicalType> extraTypes(CallContext call) {
    List<DataType> all = call.getArgumentDataTypes();
    return all.stream().skip(firstExtra(all.size())).map(DataType::getLogicalType).toList();
  }

  private List<String> tagsIn(CallContext call) {
    if (action != Action.SEAL) return List.of();
    if (reach != Reach.FIELDS) return List.of(Sealing.tagIn(literal(call, 1)));
    int end = firstExtra(call.getArgumentDataTypes().size());
    return IntStream.iterate(2, i -> i < end, i -> i + 2).mapToObj(i -> Sealing.tagIn(literal(call, i))).toList();
  }

  private Rewrite plan(CallContext call) {
    int count = firstExtra(call.getArgumentDataTypes().size());
    LogicalType type = call.getArgumentDataTypes().get(0).getLogicalType();
    if (reach == Reach.FIELDS) {
      if (count % 2 == 0) throw new ValidationException("Each path needs a type after it.");
      Rewrite all = null;
      for (int i = 1; i + 1 < count; i += 2) {
        String how = literal(call, i + 1);
        Rewrite one = Rewrite.atPath(all == null ? type : all.result(), literal(call, i), at -> leaf(at, how, call));
        all = all == null ? one : all.then(one);
      }
      return all;
    }
    String how = count > 1 ? literal(call, 1) : null;
    if (reach == Reach.VALUE) return leaf(type, how, call);
    if (reach == Reach.ROW && action == Action.SEAL) {
      return RowFields.listed(type, count > 2 ? literal(call, 2) : RowFields.ALL, field -> leaf(field, how, call));
    }
    if (reach == Reach.ROW) {
      String fields = how != null ? how : RowFields.ALL;
      return RowFields.opened(type, fields, call.getDataTypeFactory(), (field, to) -> leaf(field, to, call));
    }
    if (!Rewrite.isCollection(type) && !type.is(LogicalTypeRoot.NULL)) {
      throw new ValidationException("Expected an ARRAY or a MAP, not " + type.asSummaryString() + ".");
    }
    return Rewrite.atElements(type, element -> leaf(element, how, call));
  }

  private Rewrite leaf(LogicalType type, String how, CallContext call) {
    if (action == Action.SEAL && sealedTypes != null) sealedTypes.add(type);
    if (action == Action.SEAL) return Sealing.plan(type, how);
    if (action == Action.BY_NAME) return ByName.plan(type, call.getDataTypeFactory().createLogicalType(how));
    if (isFpe()) return Tokenizing.plan(type, how, action == Action.FPE_ENCRYPT, extraTypes(call));
    String typeText = how != null ? how : type.is(LogicalTypeFamily.BINARY_STRING) ? "BYTES" : "STRING";
    return Opening.plan(type, typeText, action == Action.TRY_OPEN, call.getDataTypeFactory());
  }

  private boolean isFpe() {
    return action == Action.FPE_ENCRYPT || action == Action.FPE_DECRYPT;
  }

  /** The arguments, for messages. */
  private String usage() {
    if (isFpe()) return "text, 'cipher' [, tweak]";
    if (action == Action.BY_NAME) return "value, 'SQL type'";
    boolean seals = action == Action.SEAL;
    return switch (reach) {
      case FIELDS -> seals ? "value, 'path', 'TAG', ... [, id or ROW(tenant, owner)]" : "value, 'path', 'SQL type', ...";
      case ROW -> seals ? "row, 'TAG' [, 'a,b' or '*' [, tenant] [, owner]]" : "row [, 'a,b' or 'ROW<a INT, ...>']";
      default -> seals ? "value, 'TAG' [, tenant] [, owner]" : "value [, 'SQL type']";
    };
  }

  private String literal(CallContext call, int index) {
    Optional<String> text = call.isArgumentLiteral(index) ? call.getArgumentValue(index, String.class) : Optional.empty();
    return text.orElseThrow(() -> new ValidationException(
        "Argument " + (index + 1) + " must be a string literal. The arguments are: " + usage()));
  }

  private static DataType internal(LogicalType type) {
    return DataTypeUtils.toInternalDataType(fromLogicalToDataType(type));
  }

  private final class Arguments implements InputTypeStrategy {
    @Override
    public ArgumentCount getArgumentCount() {
      if (reach == Reach.FIELDS) return ConstantArgumentCount.from(3);
      if (action == Action.BY_NAME) return ConstantArgumentCount.of(2);
      if (action == Action.SEAL) return ConstantArgumentCount.between(2, reach == Reach.ROW ? 5 : 4);
      return isFpe() ? ConstantArgumentCount.between(2, 3) : ConstantArgumentCount.between(1, 2);
    }

    @Override
    public Optional<List<DataType>> inferInputTypes(CallContext call, boolean throwOnFailure) {
      List<DataType> given = call.getArgumentDataTypes();
      return Optional.of(IntStream.range(0, given.size()).mapToObj(index -> {
        LogicalType type = given.get(index).getLogicalType();
        return internal(type.is(LogicalTypeRoot.NULL) ? untypedNull(call, index) : type);
      }).toList());
    }

    private LogicalType untypedNull(CallContext call, int index) {
      return call.getDataTypeFactory().createLogicalType(reach == Reach.EACH && index == 0 ? "ARRAY<STRING>" : "STRING");
    }

    @Override
    public List<Signature> getExpectedSignatures(FunctionDefinition definition) {
      return List.of(Signature.of(Signature.Argument.of(usage())));
    }
  }
}
