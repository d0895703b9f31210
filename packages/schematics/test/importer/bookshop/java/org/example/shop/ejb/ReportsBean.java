package org.example.shop.ejb;

import java.util.Map;
import javax.annotation.PostConstruct;
import javax.annotation.security.*;
import javax.ejb.*;

@Singleton
@Startup
@RolesAllowed({"manager", "auditor"})
public class ReportsBean {
    static final String OWNER = "owner";

    @PostConstruct
    void warmUp() {}

    @TransactionAttribute(TransactionAttributeType.NOT_SUPPORTED)
    public Map<String, Integer> salesByTitle(String... isbns) {
        return Map.of();
    }

    @RolesAllowed(OWNER)
    @Asynchronous
    public void closeYear(int in) {
        Runnable work = () -> System.out.println(in);
        work.run();
    }

    @PermitAll
    public boolean isOpen() {
        return true;
    }
}
