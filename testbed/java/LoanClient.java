import java.io.File;
import java.io.FileReader;
import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.avro.Conversions;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;

/**
 * Sends an application for each amount, and prints each decision. Arguments: the clients' properties, the two topics,
 * the application's Avro schema or `json`, and the amounts.
 */
public class LoanClient {
    static final Conversions.DecimalConversion MONEY = new Conversions.DecimalConversion();

    public static void main(String[] arguments) throws Exception {
        var properties = new Properties();
        properties.load(new FileReader(arguments[0]));
        var schema = arguments[3].equals("json") ? null : new Schema.Parser().parse(new File(arguments[3]));
        var amounts = List.of(arguments).subList(4, arguments.length);
        try (var producer = new KafkaProducer<String, Object>(properties)) {
            for (var amount : amounts) {
                var id = "J-" + amount;
                producer.send(new ProducerRecord<>(arguments[1], id, schema == null ? json(id, amount) : avro(schema, id, amount))).get();
            }
        }
        try (var consumer = new KafkaConsumer<String, Object>(properties)) {
            consumer.subscribe(List.of(arguments[2]));
            for (int seen = 0; seen < amounts.size(); ) {
                for (var record : consumer.poll(Duration.ofSeconds(1))) {
                    System.out.println(record.value() instanceof GenericRecord decision ? summary(decision) : record.value());
                    seen++;
                }
            }
        }
    }

    static String json(String id, String amount) {
        return """
            {"application_id": "%s", "product": "microfinance", "attributes": {"score": 75},
             "loan": {"amount": %s, "currency": "CNY", "term_months": 12}}""".formatted(id, amount);
    }

    static GenericRecord avro(Schema schema, String id, String amount) {
        var loanSchema = schema.getField("loan").schema();
        var money = loanSchema.getField("amount").schema();
        var loan = new GenericRecordBuilder(loanSchema)
            .set("amount", MONEY.toBytes(new BigDecimal(amount), money, money.getLogicalType()))
            .set("currency", "CNY")
            .set("term_months", 12L);
        return new GenericRecordBuilder(schema)
            .set("application_id", id)
            .set("product", "microfinance")
            .set("loan", loan.build())
            .set("attributes", Map.of("score", 75L))
            .build();
    }

    static String summary(GenericRecord decision) {
        var offer = (GenericRecord) decision.get("offer");
        var money = offer.getSchema().getField("monthly_payment").schema();
        var payment = MONEY.fromBytes((ByteBuffer) offer.get("monthly_payment"), money, money.getLogicalType());
        var hash = ((GenericRecord) decision.get("provenance")).get("input_hash");
        return "%s %s %s %s".formatted(decision.get("application_id"), decision.get("outcome"), payment, hash);
    }
}
